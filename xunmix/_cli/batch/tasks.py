"""One scene among many, whose failure must not stop the others."""

import errno
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xunmix import EmptySceneError
from xunmix._cli.messages import describe, print_message, showing_warnings
from xunmix._cli.scene import open_bands

_STOP_EVERY_SCENE = (errno.ENOSPC, errno.EDQUOT, errno.EPIPE)


class Task:
    cube: xr.DataArray

    def __init__(self, source: Any, date: np.datetime64 | None, name: str, output: Path) -> None:
        """`date` is the one in the scene's name, for a scene that states none itself."""
        self.source, self.date, self.name, self.output = source, date, name, output
        self.done = self.skipped = self.failed = False

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Put the scene's name on any warning, and report any error in place of raising it."""
        try:
            with showing_warnings(self.name):
                yield
        except EmptySceneError:
            self.skipped = True  # A scene that is all cloud is not broken.
            print_message(
                f"warning: {self.name} gets no result, as every pixel is masked or missing."
            )
        except Exception as error:
            if getattr(error, "errno", None) in _STOP_EVERY_SCENE:
                raise
            self.skip(describe(error))

    def skip(self, reason: str) -> None:
        self.skipped = self.failed = True
        print_message(f"error: {self.name} is skipped. {reason}")

    def open(self, options: Namespace, room: int) -> int:
        """Open the scene, read it if it takes at most `room` bytes, and give the bytes taken."""
        with self.attempt():
            self.cube = open_bands(self.source, options)
            if "time" not in self.cube.coords and self.date is not None:
                self.cube = self.cube.assign_coords(time=self.date)
            if self.cube.nbytes <= room:
                self.cube = self.cube.compute()
                return self.cube.nbytes
        return 0

    def release(self) -> None:
        vars(self).pop("cube", None)
