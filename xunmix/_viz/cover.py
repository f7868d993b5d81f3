"""The table of what each material covers, for the command and the dashboard."""

from contextlib import suppress

import numpy as np
import xarray as xr

Columns = dict[str, list[str]]


def totals(result: xr.Dataset) -> xr.Dataset:
    """Each material's `pixels` and, given georeferencing, its `area`: the mean over any times."""
    sums = xr.Dataset({"pixels": result.unmix.area(pixel_area=1)})
    with suppress(ValueError):
        sums["area"] = result.unmix.area()
    return sums.reset_coords(drop=True).mean(set(sums.dims) - {"endmember"}).compute()


def cover_columns(sums: xr.Dataset, pixel_area: float | None) -> Columns:
    pixels = sums["pixels"].values
    columns = {"Cover": [f"{_figure(100 * p)}%" for p in pixels / (pixels.sum() or 1)]}
    areas = sums["pixels"] * pixel_area if pixel_area else sums.get("area")
    if areas is not None:
        columns["Area (km²)"] = [_figure(area / 1e6) for area in areas.values]
    return columns


def _figure(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def match_columns(named: xr.Dataset) -> Columns:
    found = zip(named["match"].values, named["identified"].values, strict=True)
    columns = {
        "Library match": [
            f"{name}" if close else f"none (nearest: {name})" for name, close in found
        ],
        "Angle (rad)": [f"{angle:.3f}" for angle in named["angle"].values],
    }
    if "runner_up" in named:
        names, angles = (named[key].values[:, 0] for key in ("runner_up", "runner_up_angle"))
        columns["Runner-up"] = [
            f"{n} ({angle:.3f})" for n, angle in zip(names, angles, strict=True)
        ]
    return columns
