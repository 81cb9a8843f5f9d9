#include <cstdint>
#include <cstring>
#include <vector>

#include "errors.h"

namespace {

using wlno::Handle;

template <class Body>
char* guarded(Body body) noexcept {
  try {
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    body();
    return nullptr;
  } catch (const std::exception& error) {
    return strdup(error.what());
  }
}

}  // namespace

extern "C" {

char* wlno_hdf5_create(const char* path, int64_t* file) {
  return guarded([=] {
    constexpr int kFormatVersion = 1;
    const Handle created(
        H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, Handle(wlno::without_locks())));
    const Handle scalar(H5Screate(H5S_SCALAR));
    const Handle version(H5Acreate2(created, "wlno_format_version", H5T_STD_I32LE, scalar,
                                    H5P_DEFAULT, H5P_DEFAULT));
    wlno::checked(H5Awrite(version, H5T_NATIVE_INT, &kFormatVersion));
    wlno::checked(H5Iinc_ref(created));
    *file = created;
  });
}

char* wlno_hdf5_close(int64_t file) {
  return guarded([=] { wlno::checked(H5Fclose(file)); });
}

// Writes a box of an array, which is made with the box at its origin.
char* wlno_hdf5_write(int64_t file, const char* name, int rank, const int64_t* shape,
                      const int64_t* from, const int64_t* sizes, const double* values) {
  return guarded([=] {
    const std::vector<hsize_t> whole(shape, shape + rank), start(from, from + rank),
        count(sizes, sizes + rank);
    const bool is_made = start != std::vector<hsize_t>(rank);
    const Handle space(H5Screate_simple(rank, whole.data(), nullptr));
    const Handle properties(H5Pcreate(H5P_DATASET_CREATE)), links(H5Pcreate(H5P_LINK_CREATE));
    H5Pset_obj_track_times(properties, false);  // equal data, equal bytes
    H5Pset_create_intermediate_group(links, true);
    const Handle dataset(
        is_made ? H5Dopen2(file, name, H5P_DEFAULT)
                : H5Dcreate2(file, name, H5T_IEEE_F64LE, space, links, properties, H5P_DEFAULT));
    const Handle memory(H5Screate_simple(rank, count.data(), nullptr));
    wlno::checked(
        H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
    wlno::checked(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values));
    wlno::checked(H5Dflush(dataset));
  });
}

void wlno_hdf5_version(unsigned* parts) { H5get_libversion(parts, parts + 1, parts + 2); }
}
