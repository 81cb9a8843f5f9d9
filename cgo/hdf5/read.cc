#include <algorithm>

#include "../isolated/protocol.h"
#include "errors.h"

namespace wlno {
namespace {

struct Type {
  std::string name, problem;
};

Type describe(hid_t type) {
  const std::string bits = std::to_string(8 * H5Tget_size(type));
  switch (H5Tget_class(type)) {
    case H5T_FLOAT:
      return {"float" + bits, ""};
    case H5T_INTEGER:
      return {(H5Tget_sign(type) == H5T_SGN_NONE ? "uint" : "int") + bits, ""};
    case H5T_ENUM:  // how h5py stores booleans
      if (H5Tget_nmembers(type) == 2 && H5Tget_size(type) == 1) return {"bool", ""};
      return {"enum", "not numbers"};
    case H5T_STRING:
      return {"text", "not numbers"};
    case H5T_COMPOUND:
      if (H5Tget_member_index(type, "i") == 1 || H5Tget_member_index(type, "imag") == 1) {
        return {"complex" + bits, ""};
      }
      return {"struct", "not numbers"};
    default:
      return {"other", "not numbers"};
  }
}

std::string missing_filter(hid_t dataset) {
  const hid_t properties = checked(H5Dget_create_plist(dataset));
  for (int n = 0; n < H5Pget_nfilters(properties); ++n) {
    char name[128] = "";
    unsigned flags, config;
    size_t values = 0;
    const H5Z_filter_t filter =
        H5Pget_filter2(properties, n, &flags, &values, nullptr, sizeof name - 1, name, &config);
    if (H5Zfilter_avail(filter) <= 0) {
      return "compressed with the filter \"" + std::string(name) + "\" (" + std::to_string(filter) +
             "), which libhdf5 lacks here; set HDF5_PLUGIN_PATH, or save it with gzip";
    }
  }
  return "";
}

// MATLAB's class of a version 7.3 variable, or "empty"; nothing in other files.
std::string matlab_class(hid_t object) {
  if (H5Aexists(object, "MATLAB_sparse") > 0) return "sparse";
  if (H5Aexists(object, "MATLAB_empty") > 0) return "empty";
  if (H5Aexists(object, "MATLAB_class") <= 0) return "";
  const hid_t attribute = checked(H5Aopen(object, "MATLAB_class", H5P_DEFAULT));
  const hid_t type = checked(H5Aget_type(attribute));
  char name[64] = "";
  if (H5Tis_variable_str(type) || H5Aget_storage_size(attribute) >= sizeof name) return "";
  checked(H5Aread(attribute, type, name));
  return name;
}

void list_object(hid_t file, const std::string& name, Reply& reply) {
  const hid_t object = H5Oopen(file, name.c_str(), H5P_DEFAULT);
  if (object < 0) return reply.array(name, {}, "other", "damaged, or a link to nothing");
  const std::string note = matlab_class(object);
  if (H5Iget_type(object) == H5I_DATASET) {
    const hid_t space = checked(H5Dget_space(object));
    hsize_t sizes[H5S_MAX_RANK];
    const int rank = checked(H5Sget_simple_extent_dims(space, sizes, nullptr));
    Type type = describe(checked(H5Dget_type(object)));
    if (H5Sget_simple_extent_type(space) == H5S_NULL) type.problem = "empty";
    if (type.problem.empty()) type.problem = missing_filter(object);
    reply.array(name, {sizes, sizes + rank}, type.name, type.problem, note);
  } else if (!note.empty()) {
    reply.array(name, {}, "struct", "not numbers", note);
  }
  H5Oclose(object);
}

void list(hid_t file, Reply& reply) {
  std::vector<std::string> names;
  const auto collect = [](hid_t, const char* name, const H5L_info_t*, void* found) {
    static_cast<std::vector<std::string>*>(found)->push_back(name);
    return herr_t{0};
  };
  checked(H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, collect, &names));
  for (const std::string& name : names) list_object(file, name, reply);
}

// Reads slabs of about 8 MB along the first axis.
void send(hid_t file, const Request& request, Reply& reply) {
  // A large chunk cache keeps a chunk from being inflated again for each slab.
  const hid_t access = checked(H5Pcreate(H5P_DATASET_ACCESS));
  checked(H5Pset_chunk_cache(access, 12421, 32 << 20, 1));
  const hid_t dataset = checked(H5Dopen2(file, request.name, access));
  const hid_t space = checked(H5Dget_space(dataset));
  std::vector<hsize_t> start, step, count;
  hsize_t row = 1;
  for (const Range& range : request.selection) {
    if (!count.empty()) row *= range.count;
    start.push_back(range.start), step.push_back(range.step), count.push_back(range.count);
  }
  const hsize_t rows = count.empty() ? 1 : count[0], slab = std::max<hsize_t>(1, (1 << 20) / row);
  std::vector<double> values(std::min(slab, rows) * row);
  for (hsize_t done = 0; done < rows; done += slab) {
    hid_t memory = H5S_ALL;
    if (!count.empty()) {
      start[0] = request.selection[0].start + done * step[0];
      count[0] = std::min(slab, rows - done);
      checked(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), step.data(), count.data(),
                                  nullptr));
      memory = checked(H5Screate_simple(count.size(), count.data(), nullptr));
    }
    checked(H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values.data()));
    reply.values(values.data(), std::min(slab, rows - done) * row);
  }
}

void read_hdf5(const Request& request, Reply& reply) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const hid_t access = checked(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
  H5Pset_file_locking(access, true, true);  // many clusters' file systems have no locks
#endif
  const hid_t file = checked(H5Fopen(request.path, H5F_ACC_RDONLY, access));
  request.name ? send(file, request, reply) : list(file, reply);
}

}  // namespace
}  // namespace wlno

extern "C" void* wlno_hdf5_reader() { return reinterpret_cast<void*>(wlno::read_hdf5); }
