"""``xunmix dashboard``."""

import errno
from argparse import Namespace
from contextlib import suppress
from importlib.util import find_spec

import xarray as xr

import xunmix
from xunmix._cli.scene import open_scene
from xunmix._viz.dashboard.server import serve

_SIMULATED = "simulated"


def dashboard(options: Namespace) -> None:
    scene = options.scene or ("indian_pines" if find_spec("tensorly") else _SIMULATED)

    def opener(name: str) -> tuple[xr.DataArray, str]:
        if name == _SIMULATED:
            return xunmix.simulate.fields()["cube"], "cube = xunmix.simulate.fields().cube"
        # The options for opening belong to the scene that they were given with.
        return open_scene(name, options if name == scene else Namespace())

    try:
        with suppress(KeyboardInterrupt):
            serve(scene, opener, options.port, options.address, not options.no_browser)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        raise OSError(f"Port {options.port} is in use. Choose another with --port.") from None
