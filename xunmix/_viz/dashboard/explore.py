"""Opening the dashboard from an accessor."""

import sys

import panel as pn
import xarray as xr

from xunmix._types import Cube
from xunmix._viz.dashboard.page import Page
from xunmix._viz.dashboard.session import Session

# The window, less a notebook's menus and toolbars.
_INLINE = {"height": "max(620px, calc(100vh - 140px))"}
# `panel serve` runs its script anew at a reload, which would lose the work.
_ASK_BEFORE_LEAVING = "if (!cb_obj.disabled) window.onbeforeunload = () => true"


class Explorer(pn.viewable.Viewer):
    """The dashboard. `result` is its current result, and `code` reproduces that from `cube`."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        # Scripts that an earlier call loaded from the network may never have arrived.
        loaded = pn.extension._loaded and pn.config.inline
        if "IPython" in sys.modules and not pn.state.curdoc and not loaded:
            pn.extension(inline=True)

    @property
    def cube(self) -> xr.DataArray:
        return self._session.cube

    @property
    def result(self) -> xr.Dataset | None:
        return self._session.current.result if self._session.current else None

    @property
    def code(self) -> str:
        return self._session.code

    def __panel__(self) -> pn.Column:
        # A Bokeh figure can be on one page only, so each showing gets its own.
        page = Page(self._session)
        if pn.state.curdoc and pn.state.curdoc.session_context:
            page.activity.undo.jscallback(disabled=_ASK_BEFORE_LEAVING)
            return pn.Column(page.layout, sizing_mode="stretch_both", styles={"height": "100vh"})
        # In a notebook it is width that the map is short of.
        page.map.plot.toolbar_location = "above"
        return pn.Column(page.layout, sizing_mode="stretch_width", height=620, styles=_INLINE)


def explore_cube(cube: Cube, *, library: xr.DataArray | None) -> Explorer:
    """The work of `xunmix.methods.explore`, which describes it."""
    return Explorer(Session(cube, library=library))


def explore_result(
    result: xr.Dataset, cube: xr.DataArray | None, *, library: xr.DataArray | None
) -> Explorer:
    """The work of `xunmix.methods.explore_result`, which describes it."""
    if cube is None:
        return explore_cube(result, library=library)
    return Explorer(Session(cube, result, library))
