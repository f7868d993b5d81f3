"""A result as a still picture, which needs no browser."""

from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xunmix._io import atomic
from xunmix._viz import style
from xunmix._viz.canvas import Canvas

_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_MOST_COLUMNS = 5
_INCHES = 2.6


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"{path.name!r} names no picture format. Use {', '.join(_SUFFIXES)}.")
    atomic.check_folder(path)


def save_picture(result: xr.Dataset, path: Path, title: str) -> None:
    """The maps above the spectra. A time series shows its first time."""
    canvas = Canvas.of(result)
    maps = canvas.cut(result[["abundances", "rmse"]].reset_coords(drop=True), canvas.thinned())
    further = [dim for dim in maps["rmse"].dims if dim not in canvas.dims]
    maps = maps.isel(dict.fromkeys(further, 0)).compute()
    shown = style.largest(maps["abundances"].values)

    n_rows = -(-(len(shown) + 1) // _MOST_COLUMNS)
    n_columns = -(-(len(shown) + 1) // n_rows)
    tall = n_rows * (0.9 + 0.65 * _INCHES * min(canvas.rows.size / canvas.columns.size, 2.5))
    figure = Figure((max(n_columns, 4) * _INCHES, tall + 3.2), layout="constrained")
    figure.suptitle(style.plain(title))
    grid = figure.add_gridspec(2, height_ratios=[tall, 3])
    above, below = (figure.add_subfigure(grid[i]) for i in range(2))

    names, colours = style.labels(result), style.colours(len(shown))
    layers: list[tuple[xr.DataArray, str, Colormap | str, float]] = [
        (maps["abundances"][i], names[i], ListedColormap(style.ramp(colour)), 1.0)
        for i, colour in zip(shown, colours, strict=True)
    ]
    layers.append(
        (maps["rmse"], "RMS residual", "magma", style.residual_limit(maps["rmse"].values))
    )
    left, low, right, high = canvas.bounds(canvas.thinned())
    for i, (layer, name, cmap, top) in enumerate(layers):
        axes = above.add_subplot(n_rows, n_columns, i + 1, facecolor=style.NO_DATA)
        image = axes.imshow(
            canvas.ascending(layer.values),
            cmap,
            aspect=abs(canvas.columns.step / canvas.rows.step),
            interpolation="nearest",
            vmin=0,
            vmax=top,
            origin="lower",
            extent=(left, right, low, high),
        )
        axes.set(xlim=canvas.x_range, ylim=canvas.y_range, xticks=[], yticks=[])
        axes.set_title(style.plain(name), fontsize="medium", wrap=True)
        above.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))

    charts = below.subplots(1, 1 + ("evidence" in result), squeeze=False)[0]
    _draw_spectra(charts[0], result, shown)
    if "evidence" in result:
        _draw_counts(charts[1], result)
    with atomic.replacing([path]) as (staged,):
        figure.savefig(staged, dpi=110)


def _draw_spectra(axes: Axes, result: xr.Dataset, shown: list[int]) -> None:
    endmembers = result["endmembers"].transpose("endmember", ...)[shown]
    positions, label = style.spectral_axis(endmembers)
    positions, spectra = style.with_gaps(positions, endmembers.values)
    axes.set_prop_cycle(color=style.colours(len(shown)))
    lines = axes.plot(positions, spectra.T)
    axes.set(title="Endmembers", xlabel=label, ylabel=style.value_label(endmembers))
    names = [style.plain(style.labels(result)[i]) for i in shown]
    axes.legend(
        lines, names, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )


def _draw_counts(axes: Axes, result: xr.Dataset) -> None:
    counts, evidence = style.evidence(result)
    chosen = counts == result.sizes["endmember"]
    axes.semilogy(counts, evidence, "o-", color="#555555", markersize=4)
    axes.plot(counts[chosen], evidence[chosen], "ko", markersize=11, fillstyle="none")
    axes.axhline(1, color="#555555", linestyle="--", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=style.COUNT_TITLE, xlabel=style.COUNT_LABELS[0], ylabel=style.COUNT_LABELS[1])
