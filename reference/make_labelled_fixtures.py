"""Writes small files with dimensions, packing and links, with the libraries that users write with.

    python reference/make_labelled_fixtures.py internal/arrayfile/testdata

It needs xarray, netCDF4, zarr and an h5py on HDF5 2. The counting arrays are (3, 4, 5), from 0 up.
"""

import os
import sys

import h5py
import numpy as np
import xarray as xr

os.chdir(sys.argv[1])
a = np.arange(60.0).reshape(3, 4, 5)
gappy = np.where(a == 7, np.nan, a)

dims = ("time", "lat", "lon")
labelled = xr.Dataset(
    {name: (dims, a if name == "a" else gappy, {"units": "K"}) for name in ("a", "packed", "filled", "nan")},
    coords={
        "time": ("time", [0.0, 31, 59], {"units": "days since 2001-01-01"}),
        "lat": [30.0, 20, 10, 0],
        "lon": ("lon", np.arange(5.0) * 72, {"units": "degrees_east"}),
    },
)
labelled["legacy"] = (dims, np.where(a == 7, -9.9, a).astype("f4"), {"missing_value": -9.9})
labelled["ranged"] = (dims, np.where(a == 7, 999, a), {"valid_range": [0.0, 60]})
labelled["unsigned"] = (dims, (a * 4).astype("u1").view("i1"), {"_Unsigned": "true", "scale_factor": 0.25})
encoding: dict[str, dict] = {
    "packed": {"dtype": "i2", "scale_factor": 0.25, "add_offset": 30.0, "_FillValue": -32767},
    "filled": {"dtype": "f4", "_FillValue": 1e20},
    "legacy": {"_FillValue": None},
}
labelled.to_netcdf("v3.nc", format="NETCDF3_CLASSIC", encoding=encoding, unlimited_dims=["time"])
labelled.to_netcdf("v4.nc", encoding=encoding | {"a": {"zlib": True}})
plain = {name: {"compressors": None} for name in ("packed", "time", "lat", "lon")}
labelled[["a", "packed"]].to_zarr(
    "v2.zarr",
    mode="w",
    zarr_format=2,
    consolidated=False,
    encoding=plain | {"packed": plain["packed"] | encoding["packed"] | {"chunks": (2, 4, 5)}},
)

with h5py.File("source.h5", "w") as file:
    file["inner/a"] = a
with h5py.File("links.h5", "w") as file:
    for name, source in [("virtual", "source.h5"), ("orphan", "gone.h5")]:
        layout = h5py.VirtualLayout(a.shape, "f8")
        layout[:] = h5py.VirtualSource(source, "inner/a", a.shape)
        file.create_virtual_dataset(name, layout)
    vast = h5py.VirtualLayout((10**9, 4, 5), "f8")
    vast[:3] = h5py.VirtualSource("source.h5", "inner/a", a.shape)
    file.create_virtual_dataset("vast", vast)
    file["external"] = h5py.ExternalLink("source.h5", "inner")
    file["dangling"] = h5py.ExternalLink("gone.h5", "inner")
    file["own/scaled"] = a
    file["soft"], file["own/loop"] = h5py.SoftLink("/own"), h5py.SoftLink("/")
    file["grid/lon"] = np.arange(5.0)
    file["grid/lon"].make_scale()
    file["own/scaled"].dims[2].attach_scale(file["grid/lon"])
    file["own/scaled"].dims[0].label = "run"
    file["own/scaled"].attrs["scale_factor"] = 0.5  # as a cosmologist means it
with h5py.File("latest.h5", "w", libver="latest") as file:
    file.create_dataset("a", data=a, compression="gzip")
with h5py.File("chunks.h5", "w") as file:  # 600 MB of ones
    ones = file.create_dataset("a", (150, 1024, 1024), "i4", chunks=(1, 1024, 1024), scaleoffset=0, compression="gzip")
    for sample in range(150):
        ones[sample] = 1
with open("version3.npy", "wb") as raw:
    np.lib.format.write_array(raw, a, version=(3, 0))

with h5py.File("well.h5", "w") as file:
    file.create_group("dimensions").attrs["spatial_dims"] = ["x"]
    file["dimensions/time"], file["dimensions/x"] = np.arange(4.0) / 2, np.arange(5.0) / 5
    boundary = file.create_group("boundary_conditions/x_periodic")
    boundary.attrs.update(bc_type="PERIODIC", associated_dims=["x"])
    boundary["mask"] = np.array([True, False, False, False, True])
    for path, values, by_sample, by_time in [
        ("t0_fields/density", a, True, True),
        ("t0_fields/depth", a[0, 0], False, False),
        ("t1_fields/velocity", -a[..., None], True, True),
        ("scalars/viscosity", 0.25, False, False),
        ("scalars/mach", a[:, 0, 0], True, False),
    ]:
        file[path] = values
        file[path].attrs.update(sample_varying=by_sample, time_varying=by_time, dim_varying=[True])
