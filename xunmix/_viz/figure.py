"""A result as a Matplotlib figure for print."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from xunmix._viz import composite, curves, graphs, layers, sheet, style
from xunmix._viz.canvas import ImageSlices
from xunmix._viz.ground import Ground
from xunmix._viz.lettering import POINTS, Lettering, wrapped
from xunmix._viz.looks import described_labels
from xunmix._viz.sheet import Rectangle

_LEAST_WIDTH = 3.3
_LOOK: dict[Any, Any] = {
    "font.size": POINTS,
    "axes.titlesize": POINTS,
    "axes.labelsize": POINTS,
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "axes.grid": False,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only after pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def figure(
    result: xr.Dataset,
    cube: xr.DataArray | None = None,
    *,
    time: Any = None,
    title: str | None = None,
    width: float = 7.2,
    dpi: float = 150,
    bands: str | Sequence[float] | None = None,
    stretch: composite.Stretch = "balanced",
    colours: Mapping[str, str] | None = None,
    matches: bool = False,
) -> Figure:
    """The work of `xunmix.methods.figure`, which describes it."""
    if not _LEAST_WIDTH <= width <= 100:
        raise ValueError(f"width must be in inches, from {_LEAST_WIDTH} to 100, not {width!r}.")
    if not 10 <= dpi <= 2400:
        raise ValueError(f"dpi must be from 10 to 2400, not {dpi!r}.")
    if stretch not in composite.STRETCHES:
        raise ValueError(f"Unknown stretch {stretch!r}. Choose one of {composite.STRETCHES}.")
    picks = layers.one_step(result, time)
    cube = None if cube is None else layers.matching_cube(cube, result, picks)
    result, chosen = result.isel(picks), _chosen_colours(result, colours or {})
    ground = Ground.of(result)
    window = _window(ground, width, dpi)
    images = layers.read(result, cube, ground.canvas, window, bands, stretch)

    shown = result.isel(endmember=images.shown)
    labels, painted = described_labels(shown), style.material_colours(shown, chosen)
    matched = [curves.match(shown, i) for i in range(len(labels))] if matches else []
    heading = _heading(result, title, picks, len(labels))
    units, values = _units(result["endmembers"]), style.value_label(result["endmembers"])
    lettering = Lettering([heading, units, *labels, *(match.name for match in matched)])
    names = [lettering.name(label, i + 1) for label, i in zip(labels, images.shown, strict=True)]

    room = width - sheet.LEFT - sheet.RIGHT
    heading = wrapped(lettering.drawable(heading), room / 1.2)
    top = 0.06 + (0.17 * (heading.count("\n") + 1) + 0.03 if heading else 0)
    residual = [] if images.rmse is None else [f"RMS residual{lettering.drawable(units)}"]
    titles = [images.scene_title, "Materials", *names, *residual]
    page = sheet.arrange(titles, ground.tallness(), width, top)
    below: graphs.Matches | graphs.SpectraGraph
    if matched:
        matched = [match._replace(name=lettering.drawable(match.name)) for match in matched]
        axis = style.spectral_axis(result["endmembers"])[1]
        below = graphs.Matches(matched, names, painted, axis, room)
    else:
        with_count = width > 5 and style.shows_count(result)
        below = graphs.SpectraGraph(
            shown, names, painted, lettering.drawable(values), with_count, room
        )
    height = page.bottom + below.height + 0.05

    with mpl.rc_context(_LOOK | {"font.family": lettering.families}):
        drawn = _Figure((width, height), dpi)
        if heading:
            at = sheet.LEFT / width, 1 - 0.08 / height
            drawn.suptitle(heading, x=at[0], y=at[1], ha="left", size=9, parse_math=False)
        _draw_maps(drawn, page, ground, window, images, painted)
        below.draw(drawn, page.bottom)
    return drawn


def _chosen_colours(result: xr.Dataset, colours: Mapping[str, str]) -> dict[str, str]:
    labels = style.labels(result)
    if unknown := [name for name in colours if str(name) not in labels]:
        raise ValueError(f"There is no endmember {unknown[0]!r} to colour. There are: {labels}.")
    return {str(name): to_hex(colour).upper() for name, colour in colours.items()}


def _window(ground: Ground, width: float, dpi: float) -> ImageSlices:
    largest = sheet.arrange([""] * 3, ground.tallness(), width, 0).panels[0].box
    rows, columns = ground.canvas.rows.size, ground.canvas.columns.size
    down, across = (
        max(1, int(pixels / (length * dpi)))
        for pixels, length in ((rows, largest.height), (columns, largest.width))
    )
    return slice(0, rows, down), slice(0, columns, across)


def _heading(result: xr.Dataset, title: str | None, picks: dict[Any, int], n_shown: int) -> str:
    parts = [str(title)] if title else []
    for dim in dict.fromkeys([*picks, "time"]):
        if dim in result.coords and result[dim].ndim == 0:
            name = layers.step_name(result[dim].values[()])
            parts.append(name if result[dim].dtype.kind == "M" else f"{dim} {name}")
        elif dim in picks:
            parts.append(f"{dim} {picks[dim]}")
    if n_shown < result.sizes["endmember"]:
        parts.append(f"the {n_shown} most abundant of {result.sizes['endmember']} endmembers")
    return ", ".join(parts)


def _units(endmembers: xr.DataArray) -> str:
    units = str(endmembers.attrs.get("units") or "1")
    return "" if units == "1" else f" ({units})"


def _draw_maps(
    drawn: Figure,
    page: sheet.Sheet,
    ground: Ground,
    window: ImageSlices,
    images: layers.Layers,
    colours: list[str],
) -> None:
    canvas = ground.canvas
    left, low, right, high = canvas.bounds(window)
    contents: list[tuple[np.ndarray, dict[str, Any]]] = [
        (images.scene, {}),
        (layers.blend(images.abundances, colours), {}),
    ]
    for abundances, colour in zip(images.abundances, colours, strict=True):
        contents.append((abundances, {"cmap": ListedColormap(style.ramp(colour)), "clim": (0, 1)}))
    if images.rmse is not None:
        limit = float(f"{style.residual_limit(images.rmse):.2g}")
        contents.append((images.rmse, {"cmap": "magma", "clim": (0, limit)}))

    first = page.panels[0].box
    for i, ((box, title), (values, look)) in enumerate(zip(page.panels, contents, strict=True)):
        axes = graphs.add_axes(drawn, box)
        values = canvas.ascending(values)
        if values.ndim == 3:
            opaque = np.isfinite(values).all(axis=0)
            values = np.dstack([*np.nan_to_num(values), opaque])
        image = axes.imshow(
            values, aspect="auto", origin="lower", extent=(left, right, low, high), **look
        )
        # Enlarged pixels stay sharp; reduced ones are averaged.
        enlarged = values.shape[1] <= box.width * drawn.dpi
        image.set_interpolation("nearest" if enlarged else "antialiased")
        axes.set(xlim=canvas.x_range, ylim=canvas.y_range, xticks=[], yticks=[])
        axes.set(facecolor=style.NO_DATA, autoscale_on=False)
        # Plain grey would look like a middle value in the map of a grey material.
        axes.patch.set(hatch="//////", edgecolor="white", linewidth=0)
        if page.upright:
            beside: dict[str, Any] = {
                "xycoords": "axes fraction",
                "textcoords": "offset points",
                "va": "top",
            }
            axes.annotate(title, (1, 1), (3, 0), rotation=-90, parse_math=False, **beside)
        else:
            axes.set_title(title, loc="left", parse_math=False)
        size = box.width, box.height
        if i < 2:
            ground.label(axes, size, x=i == 0 or not page.upright, y=box.left == first.left)
        else:
            _draw_key(drawn, image, box, "abundance" if i < 2 + len(colours) else "")
        if i == 0:
            ground.draw_graticule(axes)
            ground.draw_scale_bar(axes, size)


def _draw_key(drawn: Figure, image: AxesImage, box: Rectangle, label: str) -> None:
    width = float(np.clip(box.width, 0.42, 1.6))
    axes = graphs.add_axes(drawn, Rectangle(box.left, box.top + box.height + 0.04, width, 0.05))
    limits = image.get_clim()
    drawn.colorbar(image, axes, orientation="horizontal")
    axes.set_xticks(limits, [f"{limit:g}" for limit in limits])
    axes.tick_params(length=0, pad=2)
    for text, side in zip(axes.get_xticklabels(), ("left", "right"), strict=True):
        text.set(horizontalalignment=side)
    axes.set_xlabel(label, size=POINTS - 1)
    # Between the two numbers, where there is room.
    axes.xaxis.set_label_coords(0.5, -0.55 if width > 0.8 else -2.8)
