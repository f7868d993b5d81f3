"""What the next run uses: a mask, a subset, polygons, and the method's own options."""

import html
from functools import partial
from typing import Any

import panel as pn

from xunmix._viz.dashboard.parts.controls import WIDE, button, row
from xunmix._viz.dashboard.parts.maps import Marks
from xunmix._viz.dashboard.polygons import DRAWN
from xunmix._viz.dashboard.state import State
from xunmix._viz.dashboard.tabs.base import Draw, Sight, Tab, heading, text

_ALL, _INSIDE = "all pixels", "inside the "


class SetupTab(Tab):
    title = "Setup"

    def widgets(self) -> list[Any]:
        desk, session = self.desk, self.session
        self._product_masks = list(session.scenery.described.masks)
        self.mask = pn.widgets.Select(name="Mask", options=[_ALL, *self._product_masks], **WIDE)
        self.mask.param.watch(self._chosen, "value")
        desk.controls.method.param.watch(desk.redraw, "value")
        self.name = pn.widgets.TextInput(placeholder="The polygon's name", **WIDE)
        subset, whole = button("Subset to box"), button("Whole scene")
        keep, clear, close = map(button, ("Keep outline", "Clear drawn", "Close files"))
        desk.wire(subset, "Subsetting", lambda m: session.narrow(window=m.box_window()), desk.marks)
        desk.wire(whole, "Restoring", lambda: session.narrow(window=None))
        desk.wire(keep, "Keeping the outline", self._keep, desk.marks, lambda: self.name.value)
        desk.wire(clear, "Clearing", partial(session.clear_polygons, drawn=True))
        desk.wire(close, "Closing", partial(session.clear_polygons, drawn=False))
        self.extent, self.listed = text(""), text("")
        return [
            *(row(self.mask, subset, whole), self.extent),
            *(heading("Polygons"), row(self.name, keep, clear, close), self.listed),
        ]

    def prepare(self, sight: Sight) -> Draw:
        state, options = self.session.state, self.desk.controls.option_box
        extent, listed = self._extent(state, sight), _listed(state)
        masks = [_ALL, *self._product_masks, *(_INSIDE + title for title in state.polygons)]

        def draw() -> None:
            self.mask.param.update(options=masks, value=self._present())
            self.extent.object, self.listed.object = html.escape(extent), html.escape(listed)
            self.fill(heading("The method's options"), options)

        return draw

    def _extent(self, state: State, sight: Sight) -> str:
        window, mask, extent = state.scope.window, state.scope.mask, "the whole scene"
        if window:
            rows, columns = (f"{part.start} to {part.stop - 1}" for part in window)
            extent = f"rows {rows}, columns {columns}"
        within = f" in {extent}" if window else ""
        if isinstance(mask, str):
            part = self.scenery.part_inside(mask, self.desk.view.bands, sight.frame)
            return (
                f"The next run covers only the '{mask}' pixels{within}. They are {part:.0%} of "
                "the scene, and the others are hatched on the map."
            )
        if mask:
            return f"The next run covers only the pixels {self._present()}{within}."
        if self.desk.controls.method.value == "cover" and self._product_masks:
            return f"The next run covers {extent}, less any clouds if 'mask clouds' is ticked."
        return f"The next run covers {extent}."

    def _present(self) -> str:
        state = self.session.state
        if isinstance(state.scope.mask, str):
            return state.scope.mask
        titles = (title for title, each in state.polygons.items() if each is state.scope.mask)
        return next((_INSIDE + title for title in titles), _ALL)

    def _chosen(self, event: Any) -> None:
        if event.new != self._present():
            self.desk.act("Masking", partial(self._use, event.new))

    def _use(self, choice: str) -> None:
        if choice == _ALL or choice in self._product_masks:
            self.session.narrow(mask=None if choice == _ALL else choice)
        else:
            self.session.narrow(mask=self.session.polygons(choice.removeprefix(_INSIDE)))

    def _keep(self, marks: Marks, name: str | None) -> str:
        if marks.outline is None:
            raise ValueError("Draw a box or an outline first, with the tools beside the map.")
        return self.session.draw_polygon(name or "", marks.outline)


def _listed(state: State) -> str:
    sentences = [
        f"Drawn: {', '.join(each.names)}." if title == DRAWN else f"Opened: {each.path}."
        for title, each in state.polygons.items()
    ]
    start = "Draw a box or an outline with the tools beside the map, or open a file."
    uses = "Polygons can be a mask, Known spectra, or zones in Areas."
    return " ".join([*(sentences or [start]), uses])
