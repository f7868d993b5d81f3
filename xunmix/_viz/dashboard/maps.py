"""Map figures that pan and zoom together."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.plotting import figure

from xunmix._viz import style
from xunmix._viz.canvas import Canvas, Window

# The frame is never more slender than this; a narrow strip gets a margin instead.
_MOST_SLENDER = 0.7


class Atlas:
    """Makes the maps, and holds the view and the marks that they share."""

    def __init__(
        self,
        canvas: Canvas,
        on_tap: Callable[[float, float], None],
        on_box: Callable[[float, float, float, float], None],
        on_view: Callable[[], None],
    ) -> None:
        self.canvas, self._on_tap, self._on_box = canvas, on_tap, on_box
        aspect = canvas.rows.size / canvas.columns.size
        self._aspect = float(np.clip(aspect, _MOST_SLENDER, 1))
        self.x_range = _widened(canvas.x_range, aspect / self._aspect)
        self.y_range = _widened(canvas.y_range, self._aspect / aspect)
        for view in (self.x_range, self.y_range):
            view.on_change("end", lambda attr, old, new: on_view())
        self.point = models.ColumnDataSource({"x": [], "y": []})
        self.box = models.ColumnDataSource(
            {side: [] for side in ("left", "right", "top", "bottom")}
        )

    def visible(self) -> Window:
        rows = self.canvas.rows.between(self.y_range.start, self.y_range.end)
        return rows, self.canvas.columns.between(self.x_range.start, self.x_range.end)

    def mark_pixel(self, row: int, column: int) -> None:
        x, y = self.canvas.columns.position(column), self.canvas.rows.position(row)
        self.point.data = {"x": [x], "y": [y]}

    def mark_box(self, window: Window) -> None:
        left, bottom, right, top = self.canvas.bounds(window)
        self.box.data = {"left": [left], "right": [right], "top": [top], "bottom": [bottom]}

    def new(self, title: str, width: int, palette: Any = None, axes: bool = False) -> "Map":
        """A map of colours or, with a `palette`, of values."""
        plot = figure(
            title=style.plain(title),
            name=title,
            frame_width=width,
            frame_height=round(width * self._aspect),
            x_range=self.x_range,
            y_range=self.y_range,
            tools="pan,reset",
            toolbar_location="left" if axes else None,
            background_fill_color=style.NO_DATA,
            min_border=6,
        )
        wheel = models.WheelZoomTool(zoom_on_axis=False)
        select = models.BoxSelectTool(renderers=[], description="Draw a box")
        plot.add_tools(wheel, select)
        plot.toolbar.active_scroll, plot.toolbar.logo = wheel, None
        plot.grid.visible, plot.axis.visible = False, axes
        plot.xaxis.axis_label, plot.yaxis.axis_label = (
            self.canvas.columns.label,
            self.canvas.rows.label,
        )
        plot.axis.formatter = models.BasicTickFormatter(use_scientific=False)
        plot.axis.axis_label_text_font_style = "normal"
        plot.xaxis.ticker.desired_num_ticks = plot.yaxis.ticker.desired_num_ticks = 3
        plot.yaxis.major_label_orientation = "vertical"

        drawn = Map(self.canvas, plot, palette)
        for colour, line_width in (("black", 4), ("white", 2)):
            line = {"line_color": colour, "line_width": line_width, "fill_color": None}
            plot.scatter("x", "y", source=self.point, size=12, **line)
            plot.quad("left", "right", "top", "bottom", source=self.box, **line)
        plot.on_event(events.Tap, lambda event: self._on_tap(event.x, event.y))
        plot.on_event(events.SelectionGeometry, self._boxed)
        return drawn

    def _boxed(self, event: Any) -> None:
        if event.final and event.geometry["type"] == "rect":
            self._on_box(*(event.geometry[key] for key in ("x0", "y0", "x1", "y1")))


class Map:
    def __init__(self, canvas: Canvas, plot: Any, palette: Any) -> None:
        self.canvas, self.plot = canvas, plot
        self.source = models.ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh")})
        place: dict[str, Any] = {"x": "x", "y": "y", "dw": "dw", "dh": "dh", "source": self.source}
        self.mapper = None
        middle = {"x": plot.frame_width / 2, "y": plot.frame_height / 2, "text_align": "center"}
        self._empty = models.Label(
            text="No result yet", x_units="screen", y_units="screen", **middle
        )
        plot.add_layout(self._empty)
        if palette is None:
            plot.image_rgba("image", **place)
            return
        self.mapper = models.LinearColorMapper(palette, low=0, high=1, nan_color=style.NO_DATA)
        image = plot.image("image", color_mapper=self.mapper, **place)
        plot.add_tools(models.HoverTool(renderers=[image], tooltips="@image", visible=False))
        ticker = models.BasicTicker(desired_num_ticks=3)
        plot.add_layout(
            models.ColorBar(color_mapper=self.mapper, ticker=ticker, width=8, padding=4), "right"
        )

    def show(self, image: np.ndarray, window: Window, top: float = 1) -> None:
        """Draw (4, row, column) colours, or (row, column) values on a scale from 0 to `top`."""
        if self.mapper is not None:
            self.mapper.high = top
        self._empty.visible = False
        image = self.canvas.ascending(image)
        if image.ndim == 3:
            image = np.ascontiguousarray(np.moveaxis(image, 0, -1)).view(np.uint32)[..., 0]
        left, low, right, high = self.canvas.bounds(window)
        place = {"x": [left], "y": [low], "dw": [right - left], "dh": [high - low]}
        self.source.data = {"image": [np.ascontiguousarray(image)], **place}


def _widened(edges: tuple[float, float], factor: float) -> models.Range1d:
    middle, half = np.mean(edges), (edges[1] - edges[0]) / 2 * max(factor, 1)
    return models.Range1d(float(middle - half), float(middle + half))
