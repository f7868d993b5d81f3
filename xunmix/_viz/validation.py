"""The 1:1 plots of a validation."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xunmix._viz.figure import _LOOK, _Figure
from xunmix._viz.graphs import _TICKS
from xunmix._viz.lettering import POINTS, Lettering, wrapped

_PANEL_INCHES = 2.2
_MOST_COLUMNS = 4
_COLOUR = "#0072B2"
_MOST_VECTOR_POINTS = 2000
_MOST_POINTS = 50_000


def one_to_one(scores: xr.Dataset, *, width: float | None = None, dpi: float = 150) -> Figure:
    """The work of `xunmix.methods.one_to_one`, which describes it."""
    if not isinstance(scores, xr.Dataset) or not {"measured", "mapped"} <= set(scores):
        raise ValueError(
            "one_to_one() draws a validation. Make one first, as in "
            "result.unmix.validate(plots).unmix.one_to_one()."
        )
    if not (width is None or 1.5 <= width <= 100) or not 10 <= dpi <= 2400:
        raise ValueError(
            "width must be in inches, from 1.5 to 100, and dpi must be from 10 to 2400."
        )
    scores = scores if "endmember" in scores.dims else scores.expand_dims("endmember")
    labels = [str(label) for label in scores["endmember"].values]
    most = _MOST_COLUMNS if width is None else max(1, int(width / (0.8 * _PANEL_INCHES)))
    n_rows = -(-len(labels) // most)
    n_columns = -(-len(labels) // n_rows)
    width = width or min(_PANEL_INCHES * n_columns + 0.3, 7.2)
    side, lettering = (width - 0.3) / n_columns, Lettering(labels)
    held_out = scores["cross_validated"].values.reshape(-1, scores.sizes["plot"])[0]
    mixed = bool(held_out.any() and not held_out.all())
    with mpl.rc_context(_LOOK | {"font.family": lettering.families}):
        drawn = _Figure((width, n_rows * (side + 0.7) + 0.35 * mixed), dpi, layout="constrained")
        for i, label in enumerate(labels):
            axes = drawn.add_subplot(n_rows, n_columns, i + 1)
            title = wrapped(lettering.name(label, i + 1), side - 0.5, 2)
            _draw_panel(axes, scores.isel(endmember=i), held_out, title)
            axes.set_xlabel("Measured fraction")
            if i % n_columns == 0:
                axes.set_ylabel("Mapped fraction" + ", cross-validated" * bool(held_out.all()))
        if mixed:
            drawn.legend(
                *axes.get_legend_handles_labels(),
                loc="outside lower center",
                ncols=min(n_columns, 2),
                frameon=False,
            )
    return drawn


def _draw_panel(axes: Axes, scores: xr.Dataset, held_out: np.ndarray, title: str) -> None:
    measured, mapped = scores["measured"].values, scores["mapped"].values
    count = len(measured)
    shown = np.random.default_rng(0).permutation(count) < _MOST_POINTS
    look: dict[str, Any] = {
        "s": np.clip(120 / np.sqrt(count), 1.5, 16),
        "alpha": np.clip(12 / np.sqrt(count), 0.15, 0.85),
        "rasterized": count > _MOST_VECTOR_POINTS,
    }
    kinds: list[tuple[np.ndarray, dict[str, Any]]] = [(shown, {"color": _COLOUR, "linewidths": 0})]
    if held_out.any() and not held_out.all():
        hollow = {"facecolors": "none", "edgecolors": "#D55E00", "linewidths": 0.7}
        kinds = [
            (shown & ~held_out, kinds[0][1] | {"label": "Independent plots"}),
            (shown & held_out, hollow | {"label": "Cross-validated plots"}),
        ]
    for chosen, style in kinds:
        axes.scatter(measured[chosen], mapped[chosen], **look, **style)
    axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
    limits = min(np.nanmin(mapped), 0) - 0.03, max(np.nanmax(mapped), 1) + 0.03
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.locator_params(nbins=6)
    axes.tick_params(**_TICKS)
    axes.set_title(title, parse_math=False, pad=22, size=POINTS + 1)
    # Above the panel, the figures hide no plot.
    axes.text(
        0.5,
        1.02,
        _figures(scores),
        transform=axes.transAxes,
        ha="center",
        va="bottom",
        size=POINTS - 1,
    )


def _figures(scores: xr.Dataset) -> str:
    n, mae, rmse, bias, r2 = (float(scores[name]) for name in ("n", "mae", "rmse", "bias", "r2"))
    fit = f", R² = {r2:.2f}" if np.isfinite(r2) else ""
    text = f"n = {n:,.0f}{fit}, bias = {bias:+z.3f}\nMAE = {mae:.3f}, RMSE = {rmse:.3f}"
    return text.replace("-", "−")
