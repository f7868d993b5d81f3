"""A result as a HoloViews layout."""

from collections.abc import Hashable, Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import xarray as xr
from holoviews.util import extension as _Extension

from xunmix._viz import curves, style
from xunmix._viz.canvas import Canvas
from xunmix._viz.looks import described_labels
from xunmix.methods import describe

# Two columns of this width, with their axes, fit JupyterLab on a laptop with its file browser open.
_MAP_SIZE = 260
_COLUMNS = 2
_WIDE_MAP_SIZE = 640
_STRIP = 3
_LONGEST_TITLE = 36
_LONGEST_ENTRY = 16
# A grid that aligns frames of different sizes clips the larger ones.
_OWN_FRAME = {"plot.frame_align": False}


def plot(result: xr.Dataset, *, matches: bool) -> hv.Layout:
    """The work of `xunmix.methods.plot`, which describes it."""
    if not getattr(hv.extension, "_loaded", False):
        # Inline, or the plot is blank with no network, and so is any dashboard after it.
        inline: dict[str, Any] = {"inline": True} if hv.extension is not _Extension else {}
        hv.extension("bokeh", logo=False, **inline)
    maps = result[[name for name in ("abundances", "rmse") if name in result]].reset_coords(
        drop=True
    )
    canvas = Canvas.of(result) if len(describe(result).spatial_dims) == 2 else None
    if canvas:
        maps = canvas.cut(maps, canvas.thinned())
    maps = maps.transpose("endmember", ...).compute()
    shown = style.largest(maps["abundances"].values)
    colours = style.material_colours(result.isel(endmember=shown))
    names = described_labels(result)
    if canvas:
        wide = canvas.columns.size > _STRIP * canvas.rows.size
        panels = _maps(canvas, maps, names, shown, colours, wide)
    else:
        wide, panels = False, [_abundances_of_table(maps, names, shown, colours)]
    charts = [_spectra(result.isel(endmember=shown), [names[i] for i in shown], colours)]
    if style.shows_count(result):
        charts.append(_counts(result))
    if matches:
        charts += [_match(result, i, names[i], c) for i, c in zip(shown, colours, strict=True)]
    layout = hv.Layout(panels + charts).cols(1 if wide else _COLUMNS)
    return layout.opts(backend="bokeh", toolbar="above", title="")


def _maps(
    canvas: Canvas,
    maps: xr.Dataset,
    names: list[str],
    shown: list[int],
    colours: list[str],
    wide: bool,
) -> list[Any]:
    width, height = canvas.frame(_WIDE_MAP_SIZE if wide else _MAP_SIZE, 2 * _MAP_SIZE)
    # A strip keeps its shape, in a frame with room for its title and colour bar.
    frame = max(width, _MAP_SIZE), max(height, _MAP_SIZE // _STRIP)
    options = {
        "frame_width": frame[0],
        "frame_height": frame[1],
        "xlim": _widened(canvas.x_range, frame[0] / width),
        "ylim": _widened(canvas.y_range, frame[1] / height),
        "yticks": 3,
        "invert_yaxis": canvas.y_range[0] > canvas.y_range[1],
        "colorbar": True,
        "colorbar_opts": {"width": 10},
        "bgcolor": style.NO_DATA,
        "tools": ["hover"],
        "backend_opts": _OWN_FRAME,
        "xticks": 3,
        "xformatter": "%.10g",
        "yformatter": "%.10g",
        "backend": "bokeh",
    }

    axes = [("x", style.plain(canvas.columns.label)), ("y", style.plain(canvas.rows.label))]

    def draw(layer: xr.DataArray, name: str, title: str, **colouring: Any) -> Any:
        further = [dim for dim in layer.dims if dim not in canvas.dims]
        frames = {
            tuple(layer[dim].values[i] for dim, i in zip(further, index, strict=True)): hv.Image(
                canvas.ascending(layer.values[index])[::-1],
                kdims=axes,
                vdims=name,
                bounds=canvas.bounds(canvas.thinned()),
            ).opts(title=_literal(title), **options, **colouring)
            for index in np.ndindex(layer.shape[:-2])
        }
        return (
            hv.HoloMap(frames, kdims=list(map(_slider_title, further))) if further else frames[()]
        )

    panels = [
        draw(maps["abundances"][i], "abundance", names[i], cmap=style.ramp(colour), clim=(0, 1))
        for i, colour in zip(shown, colours, strict=True)
    ]
    if "rmse" not in maps:
        return panels
    limit = style.residual_limit(maps["rmse"].values)
    return [*panels, draw(maps["rmse"], "rmse", "RMS residual", cmap="magma", clim=(0, limit))]


def _widened(ends: tuple[float, float], factor: float) -> tuple[float, float]:
    middle, half = sum(ends) / 2, factor * abs(ends[1] - ends[0]) / 2
    return middle - half, middle + half


def _short(name: str) -> str:
    """Library names differ at their ends, so the middle is what is left out."""
    half = _LONGEST_TITLE // 2
    return name if len(name) <= _LONGEST_TITLE else f"{name[:half]}…{name[1 - half :]}"


def _literal(title: str) -> str:
    """HoloViews formats titles, so braces are doubled."""
    return style.plain(_short(title)).replace("{", "{{").replace("}", "}}")


def _slider_title(dim: Hashable) -> str:
    """It is HTML over a slider and text over a menu, so no escaping would suit both."""
    return style.plain(dim).replace("<", "＜").replace("&", "＆")


def _curves(
    x: np.ndarray,
    rows: np.ndarray,
    names: list[str],
    colours: list[str],
    axes: tuple[str, str],
    title: str,
    *,
    dashed: Sequence[hv.Curve] = (),
) -> hv.Overlay:
    lines = [
        hv.Curve((x, row), *axes, label=style.plain(_short(name))).opts(
            backend="bokeh", color=colour
        )
        for row, name, colour in zip(rows, names, colours, strict=True)
    ]
    return hv.Overlay([*lines, *dashed]).opts(
        backend="bokeh",
        title=title,
        frame_width=_MAP_SIZE,
        backend_opts=_OWN_FRAME,
        frame_height=_MAP_SIZE,
        legend_position="bottom",
        legend_cols=2 if max(map(len, names)) <= _LONGEST_ENTRY else 1,
        legend_opts={
            "spacing": 4,
            "padding": 2,
            "margin": 0,
            "glyph_height": 14,
            "label_height": 14,
        },
        legend_limit=style.MOST_MAPS,
        fontsize={"legend": 8},
    )


def _dashed(x: np.ndarray, y: np.ndarray, axes: tuple[str, str], colour: str) -> hv.Curve:
    return hv.Curve((x, y), *axes).opts(
        backend="bokeh", color=colour, line_dash="dashed", line_width=1
    )


def _spectra(result: xr.Dataset, names: list[str], colours: list[str]) -> hv.Overlay:
    spectra = curves.endmembers(result)
    positions, label = style.spectral_axis(result["endmembers"])
    axes = label, style.plain(style.value_label(result["endmembers"]))
    positions, (found, given) = style.with_gaps(positions, np.stack(spectra))
    dashed = [
        _dashed(positions, spectrum, axes, colour)
        for spectrum, colour in zip(given, colours, strict=True)
        if np.isfinite(spectrum).any()
    ]
    return _curves(positions, found, names, colours, axes, spectra.title, dashed=dashed)


def _match(result: xr.Dataset, i: int, name: str, colour: str) -> hv.Overlay:
    match = curves.match(result, i)
    axes = style.spectral_axis(result["endmembers"])[1], "continuum removed"
    dashed = [_dashed(match.positions, match.library, axes, "black")]
    rows, title = match.endmember[None], _literal(match.name)
    chart = _curves(match.positions, rows, [name], [colour], axes, title, dashed=dashed)
    return chart.opts(backend="bokeh", shared_axes=False)


def _abundances_of_table(
    maps: xr.Dataset, names: list[str], shown: list[int], colours: list[str]
) -> hv.Overlay:
    abundances = maps["abundances"].values[shown].reshape(len(shown), -1)
    numbers = np.arange(0, abundances.shape[1], -(-abundances.shape[1] // 5000))
    axes, names = ("spectrum", "abundance"), [names[i] for i in shown]
    return _curves(numbers, abundances[:, numbers], names, colours, axes, "Abundances")


def _counts(result: xr.Dataset) -> hv.Overlay:
    counts, evidence = style.evidence(result)
    axes = style.COUNT_LABELS
    chosen = counts == style.count_found(result)
    layers = [
        hv.Curve((counts, evidence), *axes).opts(backend="bokeh", color="#555555"),
        hv.Scatter((counts, evidence), *axes).opts(backend="bokeh", color="#555555", size=5),
        hv.Curve((counts, np.ones(len(counts))), *axes).opts(
            backend="bokeh", color="#555555", line_dash="dashed", line_width=1
        ),
        hv.Scatter((counts[chosen], evidence[chosen]), *axes).opts(
            backend="bokeh", color="black", size=13, fill_alpha=0, line_width=2
        ),
    ]
    return hv.Overlay(layers).opts(
        backend="bokeh",
        title=style.COUNT_TITLE,
        logy=True,
        ylim=(evidence.min() / 2, evidence.max() * 2),
        yformatter="%g",
        xticks=counts[:: -(-len(counts) // 10)].tolist(),
        frame_width=_MAP_SIZE,
        backend_opts=_OWN_FRAME,
        frame_height=_MAP_SIZE,
    )
