"""The graphs below a figure's maps: the spectra, the evidence for their number, their matches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from xunmix._viz import curves, sheet, style
from xunmix._viz.lettering import POINTS, inches, wrapped
from xunmix._viz.sheet import Rectangle

HEIGHT = 1.55
_MATCH_WIDTH, _MATCH_HEIGHT = 2.1, 1.05
_MATCH_TITLE = 0.42
_TICKS: dict[str, Any] = {"labelsize": POINTS - 1, "length": 2, "width": 0.5, "pad": 1.5}


@dataclass(frozen=True)
class SpectraGraph:
    """All the endmembers in one graph, with a legend."""

    result: xr.Dataset
    names: list[str]
    colours: list[str]
    value_label: str
    with_count: bool
    width: float

    @property
    def height(self) -> float:
        return 0.22 + HEIGHT + sheet.AXIS + 0.155 * self._legend_rows

    def draw(self, drawn: Figure, top: float) -> None:
        box = Rectangle(sheet.LEFT, top + 0.22, self.width, HEIGHT)
        if self.with_count:
            beside = box._replace(left=box.left + box.width - 1.6, width=1.6)
            _draw_counts(add_axes(drawn, beside), self.result)
            box = box._replace(width=box.width - 2.25)
        axes, spectra = add_axes(drawn, box), curves.endmembers(self.result)
        positions, label = style.spectral_axis(self.result["endmembers"])
        marker = "o" if len(positions) < 20 else ""
        positions, (found, given) = style.with_gaps(positions, np.stack(spectra))
        for i, colour in enumerate(self.colours):
            axes.plot(positions, found[i], color=colour, linewidth=1, marker=marker, markersize=2)
            if np.isfinite(given[i]).any():
                axes.plot(positions, given[i], color=colour, linewidth=0.8, linestyle="--")
        axes.set_title(spectra.title, loc="left")
        axes.set_xlabel(label)
        axes.set_ylabel(wrapped(self.value_label, HEIGHT, 2), parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        _draw_legend(axes, self._entries, self.colours, -(-len(self.names) // self._legend_rows))

    @property
    def _entries(self) -> list[str]:
        return [wrapped(name, self.width - 0.5, 1) for name in self.names]

    @property
    def _legend_rows(self) -> int:
        n_columns = max(1, int(self.width // (max(map(inches, self._entries)) + 0.45)))
        return -(-len(self.names) // n_columns)


@dataclass(frozen=True)
class Matches:
    """A graph for each endmember, over its match."""

    matches: list[curves.Match]
    names: list[str]
    colours: list[str]
    axis_label: str
    width: float

    @property
    def height(self) -> float:
        return -(-len(self.names) // self._n_columns) * (_MATCH_TITLE + _MATCH_HEIGHT + sheet.AXIS)

    def draw(self, drawn: Figure, top: float) -> None:
        cell = (self.width + sheet.AXIS) / self._n_columns
        for i, match in enumerate(self.matches):
            row, column = divmod(i, self._n_columns)
            down = top + _MATCH_TITLE + row * (_MATCH_TITLE + _MATCH_HEIGHT + sheet.AXIS)
            box = Rectangle(sheet.LEFT + column * cell, down, cell - sheet.AXIS, _MATCH_HEIGHT)
            axes = add_axes(drawn, box)
            axes.plot(match.positions, match.endmember, color=self.colours[i], linewidth=1.3)
            axes.plot(match.positions, match.library, "k--", linewidth=0.7)
            title = wrapped(self.names[i], box.width, 1), wrapped(match.name, box.width, 2)
            axes.set_title("\n".join(title), loc="left", parse_math=False)
            axes.set(xlabel=self.axis_label, ylabel="" if column else "continuum removed")
            axes.spines[["top", "right"]].set_visible(False)

    @property
    def _n_columns(self) -> int:
        return max(1, int((self.width + sheet.AXIS) // _MATCH_WIDTH))


def add_axes(drawn: Figure, box: Rectangle) -> Axes:
    width, height = drawn.get_size_inches()
    bottom = height - box.top - box.height
    axes = drawn.add_axes(
        (box.left / width, bottom / height, box.width / width, box.height / height)
    )
    # Ticks are made when the figure is saved, outside the settings that it was built under.
    axes.tick_params(**_TICKS)
    return axes


def _draw_legend(axes: Axes, names: list[str], colours: list[str], n_columns: int) -> None:
    legend = axes.legend(
        [Line2D([], [], color=colour, linewidth=3) for colour in colours],
        ["name"] * len(names),  # Matplotlib would drop a name that starts with an underscore.
        loc="upper left",
        bbox_to_anchor=(0, -sheet.AXIS / HEIGHT),
        ncols=n_columns,
        fontsize=POINTS,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.2,
        columnspacing=1.5,
        labelspacing=0.4,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def _draw_counts(axes: Axes, result: xr.Dataset) -> None:
    counts, evidence = style.evidence(result)
    chosen = counts == style.count_found(result)
    axes.semilogy(counts, evidence, "o-", color="#555555", markersize=2, linewidth=0.8)
    axes.plot(counts[chosen], evidence[chosen], "ko", markersize=7, fillstyle="none")
    axes.axhline(1, color="#555555", linestyle="--", linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set_title(style.COUNT_TITLE, loc="left")
    axes.set(xlabel=style.COUNT_LABELS[0], ylabel=style.COUNT_LABELS[1])
    axes.spines[["top", "right"]].set_visible(False)
