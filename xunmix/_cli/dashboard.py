"""``xunmix dashboard``."""

import errno
from argparse import Namespace
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
import xarray as xr

import xunmix
from xunmix._cli.scene import open_scene, select_bands
from xunmix._viz.dashboard.parts.picker import local_path
from xunmix._viz.dashboard.server import Workspace, serve

_SIMULATED = "simulated"


def dashboard(options: Namespace) -> None:
    scene = local_path(options.scene or ("indian_pines" if find_spec("tensorly") else _SIMULATED))

    def opener(name: str) -> tuple[xr.DataArray, str]:
        if name == _SIMULATED:
            return xunmix.simulate.fields()["cube"], "cube = xunmix.simulate.fields().cube"
        # The options for opening belong to the scene that they were given with.
        return open_scene(name, options if name == scene else Namespace())

    try:
        with suppress(KeyboardInterrupt):
            workspace = Workspace(scene, opener)
            if ranges := getattr(options, "bands", None):
                workspace.current.narrow(left_out=_outside(workspace.current.cube, *ranges))
            serve(workspace, options.port, options.address, not options.no_browser)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        raise OSError(f"Port {options.port} is in use. Choose another with --port.") from None


def _outside(cube: xr.DataArray, ranges: list[tuple[float, float]], in_nm: bool) -> frozenset[int]:
    """The positions of the bands that ``--bands`` does not keep."""
    band = cube.unmix.describe().band_dim
    positions = np.arange(cube.sizes[band])
    kept = select_bands(cube.assign_coords(position=(band, positions)), ranges, in_nm)
    return frozenset(np.setdiff1d(positions, kept["position"]).tolist())
