"""Opening the scene that the command names."""

from argparse import Namespace
from pathlib import Path

import xarray as xr

import xunmix
from xunmix._cli.arguments import OPENING, flag


def open_scene(name: str, options: Namespace) -> tuple[xr.DataArray, str]:
    """The cube, and the line of Python that opens it. A file wins over a public scene's name."""
    given = {
        key: value for key in OPENING if (value := getattr(options, key, None)) not in (None, False)
    }
    given = {
        key: tuple(value) if isinstance(value, list) else value for key, value in given.items()
    }
    if not Path(name).exists() and name.isidentifier() and name in xunmix.datasets.names():
        if given:
            raise ValueError(
                f"{flag(next(iter(given)))} is for files, and {name} is a public scene."
            )
        return xunmix.datasets.load(name)["cube"], f"cube = xunmix.datasets.load({name!r}).cube"
    arguments = "".join(f", {key}={value!r}" for key, value in given.items())
    return xunmix.open_cube(name, **given), f"cube = xunmix.open_cube({name!r}{arguments})"
