"""The suffixes that name each format that xunmix writes."""

NETCDF = (".nc", ".nc4", ".netcdf")
ZARR = (".zarr",)
GEOTIFF = (".tif", ".tiff")
ENVI_DATA = (".img", ".dat", ".bsq", ".envi")
ENVI = (*ENVI_DATA, ".hdr")
RESULTS = (*NETCDF, *ZARR, *GEOTIFF, *ENVI)
LIBRARIES = (".csv", ".sli")
"""These hold only the endmembers."""
