"""A chart of each material's area against time, from the table of many scenes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xunmix._files import atomic
from xunmix._viz import style

MARK = "Areas of many scenes, by xunmix"
"""In the file's metadata."""
_MOST_ZONES = 12
_MOST_MATERIALS = 12
_MOST_NAMED_SCENES = 30
_LEAST_VALID_FRACTION = 0.9
"""A scene with data on less than this part of a zone's most complete scene is drawn hollow."""
_TICK_FORMATS = ["%Y", "%b\n%Y", "%d %b\n%Y", *["%H:%M\n%Y-%m-%d"] * 2, "%H:%M:%S"]
"""For ticks that are years, months, days, hours, minutes or seconds apart."""


def save_area_series(
    table: pd.DataFrame, materials: xr.Dataset, labels: Mapping[Any, str], path: Path
) -> None:
    drawn = area_series(table, materials, labels)
    is_jpeg = path.suffix.lower() in (".jpg", ".jpeg")
    mark: Any = {"pil_kwargs": {"comment": MARK}} if is_jpeg else {"metadata": {"Title": MARK}}
    with atomic.replacing([path]) as (staged,):
        drawn.savefig(staged, dpi=150, **mark)


def area_series(table: pd.DataFrame, materials: xr.Dataset, labels: Mapping[Any, str]) -> Figure:
    """A panel for each zone, with a line and its 95% intervals for each material."""
    table, unit = _in_one_unit(table)
    scenes = table["scene"].unique()
    dated = pd.api.types.is_datetime64_any_dtype(table["date"]) and table["date"].notna().all()
    table["x"] = table["date"] if dated else pd.Index(scenes).get_indexer(table["scene"])
    zones = table["zone"].unique()
    largest = table.groupby("endmember")["area"].sum().nlargest(_MOST_MATERIALS).index
    colours = dict(zip(labels, style.material_colours(materials), strict=True))
    colours = {name: colour for name, colour in colours.items() if name in largest}

    shown = zones[:_MOST_ZONES]
    columns = 1 if len(shown) < 4 else 2
    rows = -(-len(shown) // columns)
    figure = Figure((7.2, 1.8 + 1.9 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    any_partial = False
    for axes, zone in zip(panels, shown, strict=False):
        any_partial |= _draw_zone(axes, table[table["zone"] == zone], colours)
        axes.set_title(_literal(zone), fontsize=9, loc="left")
        axes.set_ylabel(f"Area ({unit})", fontsize=8)
        _label_x(axes, None if dated else scenes)
    for axes in panels[len(shown) :]:
        axes.remove()
    if len(zones) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(zones)} zones", fontsize=9)
    _add_legend(figure, colours, labels, any_partial)
    return figure


def _in_one_unit(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """With the columns area, low and high. Scenes of unknown pixel size are in pixels."""
    suffix, unit, size = "pixels", "pixels", 1.0
    if "area_m2" in table:
        suffix = "m2"
        unit, size = ("km²", 1e6) if table["area_m2"].max() >= 1e5 else ("m²", 1.0)
    scaled = {name: table[f"{name}_{suffix}"] / size for name in ("area", "low", "high")}
    return table.assign(**scaled, valid_area=table[f"valid_area_{suffix}"]), unit


def _draw_zone(axes: Axes, rows: pd.DataFrame, colours: Mapping[Any, str]) -> bool:
    """Tell whether some scene saw only a part of the zone."""
    rows = rows.dropna(subset="area")
    rows = rows.assign(
        partial=rows["valid_area"] < _LEAST_VALID_FRACTION * rows["valid_area"].max()
    )
    step = _dodge_step(rows["x"], len(colours))
    for i, (name, colour) in enumerate(colours.items()):
        own = rows[rows["endmember"] == name]
        own = own.assign(x=own["x"] + step * (i - (len(colours) - 1) / 2))
        whole, partial = own[~own["partial"]], own[own["partial"]]
        axes.vlines(own["x"], own["low"], own["high"], colour, linewidth=0.8)
        axes.plot(whole["x"], whole["area"], "o-", color=colour, markersize=3.5, linewidth=1.2)
        axes.plot(partial["x"], partial["area"], "o", color=colour, markersize=3.5, mfc="white")
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0] * (rows["low"].min() < 0)))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    return bool(rows["partial"].any())


def _dodge_step(positions: pd.Series, n_materials: int) -> Any:
    """How far apart to draw one scene's materials, so that their intervals do not overlap."""
    gaps = positions.drop_duplicates().sort_values().diff().dropna()
    if gaps.empty:
        return gaps.sum()  # Zero: on an axis with one scene, any shift would fill the panel.
    return min(gaps.sum() / 130, gaps.median() / (2 * n_materials))


def _label_x(axes: Axes, scenes: np.ndarray | None) -> None:
    if scenes is None:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        formatter = dates.ConciseDateFormatter(
            locator, formats=_TICK_FORMATS, zero_formats=_TICK_FORMATS, show_offset=False
        )
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        return
    positions = np.arange(len(scenes))[:: -(-len(scenes) // _MOST_NAMED_SCENES)]
    names = [_literal(name if len(name) < 22 else f"…{name[-20:]}") for name in scenes[positions]]
    axes.set_xticks(positions, names, rotation=45, ha="right", fontsize=7)


def _add_legend(
    figure: Figure, colours: Mapping[Any, str], labels: Mapping[Any, str], any_partial: bool
) -> None:
    keys = {
        _literal(labels[name]): Line2D([], [], color=colour, marker="o", markersize=3.5)
        for name, colour in colours.items()
    }
    keys["95% interval"] = Line2D([], [], color="0.3", marker="|", linestyle="")
    if any_partial:
        hollow = Line2D([], [], color="0.3", marker="o", markersize=3.5, mfc="white", linestyle="")
        keys["part of the zone had no data"] = hollow
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=3, frameon=False, fontsize=8
    )


def _literal(text: object) -> str:
    """Matplotlib reads what lies between two dollar signs as a formula."""
    return str(text).replace("$", r"\$")
