"""The dashboard's page: it hands clicks to the session, and shows what the session holds."""

import asyncio
import html
import io
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
import xarray as xr
from bokeh.palettes import Magma256

import xunmix
from xunmix._viz import style
from xunmix._viz.canvas import Window
from xunmix._viz.dashboard import charts, tabs
from xunmix._viz.dashboard.controls import Controls
from xunmix._viz.dashboard.maps import Atlas
from xunmix._viz.dashboard.scenery import dominant
from xunmix._viz.dashboard.session import Session

_MAP = 290
_SETTLE_SECONDS = 0.25
_COLOURS = {"note": "#333333", "warning": "#8a5a00", "error": "#b00020"}
_WELCOME = "Click a map for a pixel's spectrum, scroll to zoom, and press Run to unmix."


class Explorer(pn.viewable.Viewer):
    """The dashboard. `result` is its current result, and `code` reproduces that."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        if "IPython" in sys.modules and not pn.state.curdoc and not pn.extension._loaded:
            pn.extension(inline=True)

    @property
    def result(self) -> xr.Dataset | None:
        return self._session.current.result if self._session.current else None

    @property
    def code(self) -> str:
        return self._session.code

    def __panel__(self) -> pn.Row:
        # A Bokeh figure can be on one page only, so each showing gets its own.
        return Page(self._session).layout


class Page:
    def __init__(self, session: Session) -> None:
        self.session, self.scenery = session, session.scenery
        self.controls = Controls(self.scenery)
        self.atlas = Atlas(self.scenery.canvas, self._tapped, self._boxed, self._moved)
        self.composite = self.atlas.new("Composite", _MAP, axes=True)
        self.dominant = self.atlas.new("Dominant material", _MAP)
        self.residual = self.atlas.new("RMS residual", _MAP, Magma256)
        self.legend = pn.pane.HTML(sizing_mode="stretch_width", margin=(0, 10))
        self.status = pn.pane.HTML(sizing_mode="stretch_width", min_height=20, margin=(4, 10))
        self.spinner = pn.indicators.LoadingSpinner(size=18, value=True, visible=False, margin=4)

        shared = session, self.atlas
        self.spectra, self.materials = tabs.SpectraTab(*shared), tabs.MaterialsTab(*shared)
        self.compare = tabs.CompareTab(*shared)
        self.pages = [
            *(self.spectra, tabs.AbundancesTab(*shared), tabs.CloudTab(*shared), self.materials),
            *(self.compare, tabs.ReasonsTab(*shared), tabs.CodeTab(*shared)),
        ]
        self.tabs = pn.Tabs(*((p.title, p.layout) for p in self.pages), sizing_mode="stretch_width")
        maps = (self.composite, self.dominant, self.residual)
        main = pn.Column(
            pn.Row(self.spinner, self.status, sizing_mode="stretch_width"),
            pn.Row(*(pn.pane.Bokeh(each.plot, margin=(0, 6)) for each in maps)),
            self.legend,
            self.tabs,
            sizing_mode="stretch_width",
        )
        self.layout = pn.Row(self.controls.layout(), main, sizing_mode="stretch_width")

        self.pixel: tuple[int, int] | None = None
        self.box: Window | None = None
        self._busy, self._requests = False, 0
        self._window = self.scenery.overview
        self._wire()
        self._say(_WELCOME)
        self._read(self._window)()

    def _wire(self) -> None:
        controls, session = self.controls, self.session
        actions: dict[Any, tuple[str, Callable[[], None]]] = {
            controls.run: (
                "Unmixing",
                lambda: session.run(controls.method.value, **controls.settings),
            ),
            controls.undo: ("Going back", session.undo),
            controls.add_pixel: ("Adding the pixel", self._add_pixel),
            controls.add_box: ("Adding the box", self._add_box),
            controls.remove: ("Removing", lambda: session.remove(controls.material.value)),
            controls.rename: ("Renaming", self._rename),
            self.materials.open: ("Opening the library", self._open_library),
            self.materials.adopt: ("Naming", session.adopt_names),
        }
        for button, (doing, action) in actions.items():
            button.on_click(lambda _, a=(doing, action): pn.state.execute(partial(self._act, *a)))
        self._buttons = list(actions)
        views = [
            *controls.channels,
            controls.clip,
            *controls.frames.values(),
            *self.compare.choices,
        ]
        for widget in (*views, self.materials.pixel_size):
            widget.param.watch(lambda _: self._later(_SETTLE_SECONDS), "value")
        self.tabs.param.watch(lambda _: self._later(0), "active")
        controls.download.callback = self._result_file

    def _add_pixel(self) -> None:
        if self.pixel is None:
            raise ValueError("Click a pixel on a map first.")
        row, column = self.pixel
        self.session.add((slice(row, row + 1), slice(column, column + 1)), self.controls.frame)

    def _add_box(self) -> None:
        if self.box is None:
            raise ValueError("Draw a box first, with the dashed box tool above the composite.")
        self.session.add(self.box, self.controls.frame)

    def _rename(self) -> None:
        self.session.rename(self.controls.material.value, self.controls.new_name.value_input or "")

    def _open_library(self) -> None:
        self.session.open_library((self.materials.path.value_input or "").strip())

    def _result_file(self) -> io.BytesIO:
        assert self.session.current is not None  # The button is off until there is one.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "result.nc"
            self.session.current.result.unmix.save(path)
            return io.BytesIO(path.read_bytes())

    def _tapped(self, x: float, y: float) -> None:
        rows, columns = self.scenery.canvas.rows, self.scenery.canvas.columns
        row, column = rows.index(y), columns.index(x)
        if 0 <= row < rows.size and 0 <= column < columns.size:
            self.pixel = row, column
            self.atlas.mark_pixel(row, column)
            pn.state.execute(self._show_pixel)

    def _boxed(self, x0: float, y0: float, x1: float, y1: float) -> None:
        canvas = self.scenery.canvas
        self.box = canvas.rows.between(y0, y1), canvas.columns.between(x0, x1)
        self.atlas.mark_box(self.box)

    def _moved(self) -> None:
        if self.scenery.overview[0].step > 1:  # Else the browser has every pixel already.
            self._later(_SETTLE_SECONDS)

    def _later(self, delay: float) -> None:
        pn.state.execute(partial(self._refresh, delay))

    async def _show_pixel(self) -> None:
        if (pixel := self.pixel) is not None:
            read = partial(self.spectra.prepare_pixel, *pixel, self.controls.frame)
            await self._in_background(read, lambda: pixel == self.pixel)

    async def _refresh(self, delay: float) -> None:
        """Redraw for the present view, unless a later request comes within the delay."""
        self._requests = request = self._requests + 1
        await asyncio.sleep(delay)
        if request == self._requests:
            if self.scenery.overview[0].step > 1:
                self._window = self.scenery.canvas.thinned(self.atlas.visible())
            read = partial(self._read, self._window)
            await self._in_background(read, lambda: request == self._requests)
            await self._show_pixel()

    async def _in_background(
        self, read: Callable[[], tabs.Draw], wanted: Callable[[], bool]
    ) -> None:
        try:
            draw = await asyncio.to_thread(read)
        except Exception as error:
            draw = partial(self._say, str(error), "error")
        if wanted():
            self._on_page(draw)

    async def _act(self, doing: str, action: Callable[[], None]) -> None:
        """Run an action in a thread, so that the page stays alive, and say how it went."""
        if self._busy:
            return
        self._set_busy(True)
        start = time.monotonic()
        task = asyncio.ensure_future(asyncio.to_thread(_with_warnings, action))
        while not task.done():
            self._say(f"{doing}… {time.monotonic() - start:.0f} s")
            await asyncio.wait([task], timeout=1)
        try:
            notes = task.result()
        except Exception as error:
            self._say(str(error) or type(error).__name__, "error")
        else:
            await self._refresh(0)
            run = self.session.current
            summary = (
                f"{len(run.names)} endmembers (run {run.title.rpartition(',')[0]})."
                if run
                else "Done."
            )
            self._say(" ".join([summary, *notes]), "warning" if notes else "note")
        finally:
            self._set_busy(False)

    def _set_busy(self, busy: bool) -> None:
        self._busy = self.spinner.visible = busy
        for button in self._buttons:
            button.disabled = busy

    def _say(self, message: str, kind: str = "note") -> None:
        role = "alert" if kind == "error" else "status"
        self.status.object = (
            f'<span role="{role}" style="color:{_COLOURS[kind]}">{html.escape(message)}</span>'
        )

    def _on_page(self, draw: tabs.Draw) -> None:
        """Bokeh's models change under the server's lock, or are pushed to the notebook after."""
        document = pn.state.curdoc
        if document is not None and document.session_context:
            pn.state.execute(draw, schedule=True)
        else:
            draw()
            pn.io.push_notebook(self.layout)

    def _read(self, window: Window) -> tabs.Draw:
        controls, run, frame = self.controls, self.session.current, self.controls.frame
        self.scenery.frame = frame
        colours = self.scenery.composite(controls.bands, controls.clip.value or 0, window, frame)
        draw_tab = self.pages[self.tabs.active].prepare(window, frame)
        if run is not None:
            shares, rmse = self.scenery.maps(run.result, window, frame)
            all_shares, all_rmse = self.scenery.maps(run.result, self.scenery.overview, frame)

        def draw() -> None:
            self.composite.show(colours, window)
            controls.name_the_composite()
            controls.download.disabled = run is None
            if run is not None:
                self.dominant.show(dominant(shares, run.colours), window)
                self.residual.show(rmse, window, style.residual_limit(all_rmse))
                swatches = (
                    charts.swatch(run.names[i], run.colours[i]) for i in style.largest(all_shares)
                )
                self.legend.object = " &emsp; ".join(swatches)
                controls.material.options = run.names
                self.compare.offer_runs()
            draw_tab()

        return draw


def _with_warnings(action: Callable[[], None]) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xunmix.XunmixWarning)
        action()
    ours = (str(each.message) for each in caught if each.category is xunmix.XunmixWarning)
    return list(dict.fromkeys(ours))
