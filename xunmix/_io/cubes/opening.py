"""From a path to a lazy cube."""

import inspect
import re
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import xarray as xr

from xunmix._io.cubes.assemble import assemble
from xunmix._io.cubes.detect import detect
from xunmix._io.cubes.files import File, reading
from xunmix._io.cubes.references import corrected
from xunmix._labelled.bands import units
from xunmix._labelled.bands.spectrum import with_sensor_axis
from xunmix._labelled.cubes.dims import band_dim
from xunmix._labelled.provenance import SOURCE, name_files, source_of
from xunmix._types import Chunks, Cube, CubeSource, FilePath, Numbers

# Other files are spared the import of these products' readers.
_KNOWN_BY_NAME = re.compile("^(AV|ang|wyvern)|_ort_img", re.I)


def open_cube(
    path: CubeSource,
    *,
    keep_bad_bands: bool = False,
    chunks: Chunks = None,
    variable: str | None = None,
    dims: Sequence[str] | None = None,
    shape: tuple[int, int] | None = None,
    order: Literal["F", "C"] | None = None,
    reflectance: bool = False,
    sun_elevation: float | None = None,
    orthorectify: bool = False,
    navigation: FilePath | None = None,
    scale: float | None = None,
    resolution: float | None = None,
    wavelengths: Numbers | None = None,
    white: FilePath | Numbers | None = None,
    dark: FilePath | Numbers | None = None,
) -> xr.DataArray:
    """Open an image or a satellite product as a lazy cube.

    The format is found from the content: ENVI, GeoTIFF, VRT, netCDF, HDF5, Zarr, MATLAB or NumPy,
    or a product of Sentinel-2, Landsat, HLS, MODIS, OLCI, Hyperion, GOCI, PACE, EMIT, PRISMA,
    EnMAP, DESIS, AVIRIS, NEON, Tanager or Wyvern.

    ``xarray.open_dataarray(path, engine="xunmix", chunks={})`` gives the same cube, and takes the
    same options. Without ``chunks``, xarray does not use dask, so unmixing reads the whole cube
    into memory.

    Parameters
    ----------
    path : path, URL, open file, list or array
        A file, an ENVI header, a product's metadata file, or its folder, zip or tar. A list or a
        pattern of single-band files is stacked.
    keep_bad_bands : bool
        Keep the bands that the file or the sensor marks as bad. ``good_band`` tells them apart.
    chunks : dict, optional
        The dask chunks, such as ``{"y": 512}``. By default, a chunk is a strip of rows with all
        bands.
    variable : str, optional
        The cube to read from a file that holds several (netCDF, Zarr, MATLAB and ocean-colour
        products). If each band is a variable of its own, give their common prefix, such as
        ``"RhoC"``.
    dims : sequence of str, optional
        The stored axes in order, such as ``("y", "x", "band")``. Give them if the file does not
        name its axes (arrays, netCDF, Zarr, MATLAB and TIFF stacks).
    shape : (rows, columns), optional
        The image's size, for a MATLAB matrix of spectra.
    order : {"F", "C"}, optional
        Whether that matrix's pixels run down columns or along rows.
    reflectance : bool
        For Hyperion, return top-of-atmosphere reflectance instead of radiance.
    sun_elevation : float, optional
        For Hyperion's `reflectance`, this is the sun's angle above the horizon, in degrees. L1R
        products do not record it.
    orthorectify : bool
        For EMIT, put the swath on its map grid.
    navigation : str or path, optional
        For GOCI, give the folder of the LAT and LON files, or one of those files, if they are not
        beside the scene.
    scale : float, optional
        For GOCI, multiply the stored values by this number, in place of the file's own scale.
    resolution : float, optional
        The pixel size, for Sentinel-2, Landsat, HLS and single-band files. For Sentinel-2, the
        default is 20 m.
    wavelengths : sequence of float, optional
        The bands' centres in nm or µm, where the file has none.
    white, dark : path or array, optional
        The white and dark references of a laboratory scan. The cube is then (scan - dark) / (white
        - dark). A reference of the scan's own size is used pixel by pixel, and one that is only as
        wide as the scan is averaged over its lines. Any other is averaged to one spectrum, which
        you may also give directly.

    Returns
    -------
    xarray.DataArray
        A dask-backed cube (band, y, x), with any further dimension such as ``time`` in front. The
        values are scaled, with NaN for no data. They are float32, unless the file stores float64.
        An array in memory has its bands first, and is lazy only if it was or you give `chunks`.

        Where they are known, the coordinates hold ``wavelength`` and ``fwhm`` in nm, ``time``,
        ``spatial_ref`` or ``latitude`` and ``longitude``, and masks such as ``cloud``, ``water``,
        ``clear`` and ``clear_water``. The attribute ``source_file`` names the file, without any
        password or query of its URL.

    Raises
    ------
    OSError
        If a file is missing, truncated or damaged.
    ValueError
        If the format is unknown, the file is ambiguous or past a limit, or an option does not
        apply to it.

    See Also
    --------
    open_series : Open several scenes as one cube along time.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> import xunmix
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     header = pathlib.Path(folder, "scene.hdr")
    ...     lines = ["ENVI", "samples = 4", "lines = 3", "bands = 2", "data type = 1"]
    ...     lines += ["interleave = bsq", "wavelength = {0.5, 0.6}"]
    ...     _ = header.write_text("\\n".join(lines))
    ...     np.arange(24, dtype="u1").tofile(header.with_suffix(".img"))
    ...     cube = xunmix.open_cube(header).load()
    >>> cube.shape, cube.wavelength.values
    ((2, 3, 4), array([500., 600.]))
    """
    given: dict[str, Any] = {
        "variable": variable,
        "dims": dims,
        "shape": shape,
        "order": order,
        "reflectance": reflectance or None,
        "sun_elevation": sun_elevation,
        "orthorectify": orthorectify or None,
        "navigation": navigation,
        "scale": scale,
        "resolution": resolution,
    }
    options = {name: value for name, value in given.items() if value is not None}
    if resolution is not None and not (isinstance(resolution, Real) and 0 < resolution < np.inf):
        raise ValueError(f"resolution={resolution!r} must be a positive size, in the CRS's units.")
    path = _plain_source(path)
    if hasattr(path, "shape") or isinstance(path, xr.Dataset):
        cube = _from_memory(path, options, bool(keep_bad_bands), chunks)
    else:
        cube = _from_files(path, options, bool(keep_bad_bands), chunks)
    if white is not None or dark is not None:
        cube = corrected(cube, white, dark, partial(_open_reference, options))
    if source := source_of(path) if isinstance(path, Cube) else name_files(path):
        cube = cube.assign_attrs({SOURCE: source})
    return cube if wavelengths is None else _with_wavelengths(cube, wavelengths)


def _open_reference(options: dict[str, Any], given: Any) -> xr.DataArray:
    """A file is laid out as the scan's is. A dark frame may be all zero, so nothing is guessed."""
    from xunmix._io.cubes.formats.arrays import labelled
    from xunmix._labelled.cubes.validation import as_cube

    if isinstance(given, xr.DataArray | xr.Dataset):
        return as_cube(given)
    if hasattr(given, "shape"):
        # An image of Spectral Python has a header, and an order of its own.
        usual = None if hasattr(given, "metadata") else ("band", "y", "x")
        return as_cube(labelled(given, options.get("dims", usual)))
    return _from_files(given, options, True, None)


def _plain_source(given: Any) -> Any:
    """Paths in place of an array of them or of rasterio's dataset; a Dataset for layers."""
    if hasattr(given, "driver") and hasattr(given, "files"):
        return given.name
    if getattr(given, "ndim", 0) == 1 and given.dtype.kind in "OU":
        return np.asarray(given).tolist()
    layers = given.values() if isinstance(given, Mapping) else given
    if isinstance(given, dict | list | tuple) and {type(each) for each in layers} == {xr.DataArray}:
        names = list(given) if isinstance(given, dict) else [each.name for each in given]
        if len(set(names) - {None}) < len(names):
            names = [f"band_{i + 1}" for i in range(len(names))]
        aligned = xr.align(*(a.drop_vars("band", errors="ignore") for a in layers), join="exact")
        return xr.Dataset(dict(zip(names, aligned, strict=True)))
    return given


def _from_files(
    given: Any, options: dict[str, Any], keep_bad_bands: bool, chunks: Any
) -> xr.DataArray:
    with reading("The file" if "://" in str(given) else given):
        kind, read = detect(given)
        first = read.args[0]
        source = first if isinstance(first, File) else f"The set of {len(first)} files"
        accepted = inspect.signature(read).parameters
        _check_options(options, accepted, source, kind)
        if "keep_bad_bands" in accepted:
            options = options | {"keep_bad_bands": keep_bad_bands}
        image = read(**options)
        if kind in ("netCDF", "ENVI", "GeoTIFF") and _KNOWN_BY_NAME.search(first.name):
            from xunmix._io.cubes.sensors.by_name import complete

            kind = complete(image, first) or kind
        cube = assemble(image, source, keep_bad_bands, chunks)
    return with_sensor_axis(cube).assign_attrs(source_format=kind)


def _check_options(options: dict[str, Any], accepted: Any, source: object, kind: str) -> None:
    for name in options:
        if name not in accepted:
            raise ValueError(f"{name}= does not apply to {source}, which is {kind}. Leave it out.")


def _from_memory(
    given: Any, options: dict[str, Any], keep_bad_bands: bool, chunks: Any
) -> xr.DataArray:
    from xunmix._io.cubes.formats.arrays import labelled
    from xunmix._labelled.bands.axis import good_bands
    from xunmix._labelled.cubes.scene import as_scene

    named = isinstance(given, xr.DataArray | xr.Dataset)
    _check_options(options, () if named else ("dims",), "this", "an array")
    scene = as_scene(given if named else labelled(given, options.get("dims")))
    cube = scene.values.isel({scene.band: good_bands(scene.cube) | keep_bad_bands})
    return cube if chunks is None else cube.chunk(chunks)


def _with_wavelengths(cube: xr.DataArray, wavelengths: Any) -> xr.DataArray:
    band = band_dim(cube)
    if np.shape(wavelengths) != (cube.sizes[band],):
        raise ValueError(f"wavelengths= needs one number for each of the {cube.sizes[band]} bands.")
    unit = units.stated_in(getattr(wavelengths, "attrs", {}))
    centres, _ = units.to_nanometres(wavelengths, unit)
    if centres is None:
        raise ValueError("wavelengths= only counts the bands. Give their centres in nm or µm.")
    return cube.assign_coords(wavelength=(band, centres, {"units": "nm"}))
