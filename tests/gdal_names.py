"""What to give GDAL to open the abundances of a saved result."""

import pytest
import rasterio
from packaging.version import Version


def gdal_name(path):
    if path.suffix == ".zarr":
        if Version(rasterio.__version__) < Version("1.4.4"):
            pytest.skip("This rasterio's GDAL has no Blosc, with which Zarr is compressed")
        return f'ZARR:"{path}":/abundances'
    return f"NETCDF:{path}:abundances" if path.suffix == ".nc" else path
