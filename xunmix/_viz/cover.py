"""The table of what each material covers, for the command and the dashboard."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xunmix import UnknownPixelSizeError

_LEAST_KM2 = 0.01
_COLUMNS = (
    *("area", "low", "high", "percent_cover", "valid_area", "zone_area"),
    *("map_area", "n_plots"),
)
_PLAIN = ("percent_cover", "n_plots")
_SCORES = {"fit": "Fit", "angle": "Angle (rad)", "support": "Support"}
"""The first of these that a result has is what its matches were ranked by."""
Columns = dict[str, list[str]]


def totals(
    result: xr.Dataset,
    pixel_area: float | None = None,
    zones: Any = None,
    column: str | None = None,
    **field_plots: Any,
) -> xr.DataArray:
    """Each material's area with its interval: in m² if that is known, and else in pixels."""
    try:
        return result.unmix.area(pixel_area, zones, column=column, **field_plots).compute()
    except UnknownPixelSizeError:
        areas = result.unmix.area(1, zones, column=column, **field_plots)
        return areas.compute().assign_attrs(units="pixels")


def cover_columns(areas: xr.DataArray, brief: bool = False) -> Columns:
    """Over any times, the figures are means. `brief` ones fit a narrow column."""
    further = set(areas.dims) - {"endmember"}
    total, low, high = (
        v.variable.mean(further).values for v in (areas, areas["low"], areas["high"])
    )
    ground = float(areas["valid_area"].where(areas["valid_area"] > 0).mean())
    unit, size = "pixels", 1.0
    if areas.attrs["units"] == "m2":
        unit, size = ("km²", 1e6) if np.nansum(total) >= _LEAST_KM2 * 1e6 else ("m²", 1)
    ends = zip(low / size, high / size, strict=True)
    figure, percent = (_brief, _brief_percent) if brief else (rounded, rounded)
    return {
        "Cover": [f"{percent(100 * part)}%" for part in total / (ground or 1)],
        f"Area ({unit})": [figure(area) for area in total / size],
        "95% interval": [f"{figure(first)} to {figure(last)}" for first, last in ends],
    }


def as_table(areas: xr.DataArray) -> pd.DataFrame:
    """A row for each endmember, zone and time."""
    figures = areas.to_dataset(name="area").reset_coords()
    names = [name for name in _COLUMNS if name in figures]
    table = figures[names].to_dataframe(list(areas.dims))
    in_units = {name: f"{name}_{areas.attrs['units']}" for name in _COLUMNS if name not in _PLAIN}
    table = table.rename(columns=in_units).reset_index()
    if "material" in areas.coords:
        classes = areas["material"].to_series()
        table.insert(1, "material", table["endmember"].map(classes))
    return table


def rounded(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def _brief(value: float) -> str:
    if abs(value) >= 1e6:
        return f"{rounded(value / 1e6)} M"
    return f"{value:.1g}" if abs(value) < 0.001 else rounded(value)


def _brief_percent(value: float) -> str:
    return "<0.1" if 0 < value < 0.1 else f"{value:.1f}"


def match_columns(named: xr.Dataset) -> Columns:
    found = zip(named["match"].values, named["identified"].values, strict=True)
    score = next(name for name in _SCORES if name in named)
    columns = {
        "Broad class" if score == "support" else "Library match": [
            f"{name}" if close else f"none (nearest: {name})" for name, close in found
        ],
        _SCORES[score]: [f"{value:.3f}" for value in named[score].values],
    }
    if "runner_up" in named:
        names, scores = (named[key].values[:, 0] for key in ("runner_up", f"runner_up_{score}"))
        notes = (
            named["runner_up_note"].values[:, 0] if "runner_up_note" in named else [""] * len(names)
        )
        columns["Runner-up"] = [
            f"{name} ({value:.3f}{', ' if note else ''}{note})"
            for name, value, note in zip(names, scores, notes, strict=True)
        ]
    return columns
