"""The dashboard as a web page of its own."""

import asyncio
import html
from collections.abc import Callable
from typing import Any

import panel as pn
import xarray as xr

from xunmix._viz.dashboard.page import Page
from xunmix._viz.dashboard.session import Session

Opener = Callable[[str], tuple[xr.DataArray, str]]
"""From a scene's name or path to its cube, and the line of Python that opens it."""

_LOOPBACK = ("127.0.0.1", "localhost")


def serve(scene: str, opener: Opener, port: int, address: str, show: bool) -> None:
    """Serve until interrupted. Each browser tab gets a session of its own."""
    first = opener(scene)
    Session(first[0])  # A cube that cannot be shown is an error now, not a blank page later.
    hosts = _LOOPBACK if address in _LOOPBACK else (address,)
    server = pn.serve(
        lambda: _application(scene, first, opener),
        port=port,
        address=address,
        websocket_origin=[f"{host}:{port}" for host in hosts],
        title="xunmix",
        show=show,
        start=False,
        verbose=False,
    )
    server.start()
    print(f"The dashboard is at http://{address}:{server.port}/ (Ctrl-C stops it).", flush=True)
    server.io_loop.start()


def _application(scene: str, first: tuple[xr.DataArray, str], opener: Opener) -> pn.Column:
    path = pn.widgets.TextInput(value=scene, placeholder="A scene's path", width=520, margin=4)
    button = pn.widgets.Button(name="Open scene", margin=4)
    message = pn.pane.HTML(styles={"color": "#b00020"}, sizing_mode="stretch_width")
    title = pn.pane.HTML('<b style="font-size:20px">xunmix</b>', width=236, margin=(4, 8))

    def page(cube: xr.DataArray, opening: str) -> Any:
        return Page(Session(cube, opening=opening)).layout

    async def open_another(_: Any) -> None:
        button.loading, message.object = True, ""
        try:
            name = (path.value_input or path.value or "").strip()
            layout[1] = await asyncio.to_thread(lambda: page(*opener(name)))
        except (ValueError, OSError) as error:
            message.object = html.escape(str(error))
        finally:
            button.loading = False

    button.on_click(open_another)
    header = pn.Row(title, path, button, message, sizing_mode="stretch_width")
    layout = pn.Column(header, page(*first), sizing_mode="stretch_width")
    return layout
