"""Writing a result's figure to a file."""

from pathlib import Path
from typing import Any

import xarray as xr

from xunmix._files import atomic
from xunmix._files.paths import check_folder
from xunmix._viz.figure import figure

_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(
            f"{path.name!r} does not end in the suffix of a picture format. Use "
            f"{', '.join(_SUFFIXES)}."
        )
    check_folder(path)


def save_picture(
    result: xr.Dataset, path: Path, title: str, cube: xr.DataArray | None = None, **options: Any
) -> None:
    """A time series shows its first time. The options are those of `figure`."""
    drawn = figure(result, cube, title=title, **options)
    with atomic.replacing([path]) as (staged,):
        drawn.savefig(staged, dpi=drawn.dpi)
