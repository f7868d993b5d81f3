"""Opening the scene that the command names."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import xunmix
from xunmix._cli.arguments import OPENING, flag

_PUBLIC_LIBRARIES = ("usgs", "cuprite_minerals")


def open_scene(name: Any, options: Namespace) -> tuple[xr.DataArray, str]:
    """The cube, and the line of Python that opens it. A file wins over a public scene's name."""
    given = {
        key: value for key in OPENING if (value := getattr(options, key, None)) not in (None, False)
    }
    given = {
        key: tuple(value) if isinstance(value, list) else value for key, value in given.items()
    }
    if _is_public(name):
        if given:
            raise ValueError(
                f"{flag(next(iter(given)))} is for files, and {name} is a public scene."
            )
        name = str(name)
        return xunmix.datasets.load(name)["cube"], f"cube = xunmix.datasets.load({name!r}).cube"
    arguments = "".join(f", {key}={value!r}" for key, value in given.items())
    return xunmix.open_cube(name, **given), f"cube = xunmix.open_cube({name!r}{arguments})"


def _is_public(name: Any) -> bool:
    is_word = str(name).isidentifier() and not Path(name).exists()
    return is_word and str(name) in xunmix.datasets.names()


def open_spectra(name: str) -> xr.DataArray:
    """A library from a file, or a public one by its name. A file wins over the name."""
    if name in _PUBLIC_LIBRARIES and not Path(name).exists():
        return getattr(xunmix.datasets, name)()
    return xunmix.open_library(name)


def open_bands(name: Any, options: Namespace) -> xr.DataArray:
    """The cube, with only the bands that ``--bands`` keeps."""
    cube, _ = open_scene(name, options)
    return select_bands(cube, *options.bands) if options.bands else cube


def count_pixels(cube: xr.DataArray) -> int:
    return cube.size // cube.sizes[cube.unmix.describe().band_dim]


def split_column(options: Namespace, cube: xr.DataArray) -> str | None:
    """``--column`` may be in the zones, the regions or both. Give the regions', keep the zones'."""
    if not ((column := options.column) and options.zones and options.regions):
        return column
    try:
        cube.unmix.locate_zones(options.regions, column=column)
    except ValueError:
        return None
    try:
        cube.unmix.locate_zones(options.zones, column=column)
    except ValueError:
        options.column = None
    return column


def select_bands(
    cube: xr.DataArray, ranges: list[tuple[float, float]], in_nm: bool
) -> xr.DataArray:
    """By wavelength, or else by the bands' numbers; bands with names are counted from 1."""
    described = cube.unmix.describe()
    band, axis = described.band_dim, described.wavelengths
    if not in_nm:
        numbered = band in cube.coords and cube[band].dtype.kind in "iu"
        axis = cube[band].values if numbered else np.arange(1, cube.sizes[band] + 1)
    if axis is None:
        raise ValueError(
            "The scene has no wavelengths. Give --bands as numbers, such as 1-100,120."
        )
    kept = np.any([(axis >= min(ends)) & (axis <= max(ends)) for ends in ranges], axis=0)
    if kept.sum() < 2:
        raise ValueError(
            f"--bands keeps {kept.sum()} of the bands, which run from {np.nanmin(axis):g} to "
            f"{np.nanmax(axis):g}. Keep at least two; wavelengths end in nm."
        )
    return cube.isel({band: kept})
