"""The results of many scenes in one folder: their names, and which of them are done."""

import hashlib
import json
import os
import re
import uuid
from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import xarray as xr

import xunmix
from xunmix._cli.arguments import OPENING
from xunmix._cli.outputs import local_paths, with_header

_RECORD = "xunmix_run"
_SETTINGS = (
    *("method", "n_endmembers", "solver", "option", "classes", "detector", "absorption"),
    *("divide_spectra", "metric", "identify", "merge", "bands", "cog", *OPENING),
    *("known", "endmembers", "regions", "apply", "detect", "library", "mask"),
)
_OF_CALIBRATION = ("plots", "plots_classes", "plots_crs", "plots_days")
_LARGEST_HASHED_BYTES = 2**26
_SUFFIXES = r"(\.(?![0-9])\w{1,4})?(\.gz)?$"


class Record(NamedTuple):
    """What a result was made from. It is kept in the result's attributes."""

    scene: str
    settings: str
    fit: str
    """Tells apart the fits of different runs, whose materials may differ."""

    def added_to(self, result: xr.Dataset) -> xr.Dataset:
        return result.assign_attrs({_RECORD: json.dumps(self._asdict())})


def read_record(path: Path) -> Record | None:
    try:
        with xunmix.open_maps(path) as saved:
            return Record(**json.loads(saved.attrs[_RECORD]))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def new_fit() -> str:
    return uuid.uuid4().hex


def settings_digest(options: Namespace) -> str:
    """It changes with every flag, and every file's content, that changes a result."""
    names = [*_SETTINGS, *_OF_CALIBRATION * (options.method == "calibrate")]
    names += ["column"] * bool(options.regions)
    given = {name: _content(value) for name in names if (value := getattr(options, name))}
    return hashlib.sha256(repr(sorted(given.items())).encode()).hexdigest()[:16]


def _content(value: object) -> object:
    if not (isinstance(value, str | Path) and os.path.isfile(value)):  # noqa: PTH113
        return value
    with Path(value).open("rb") as file:
        return hashlib.sha256(file.read(_LARGEST_HASHED_BYTES)).hexdigest()


def files_of(source: Any) -> list[str]:
    given = source if isinstance(source, list | tuple) else [source]
    return [str(each) for each in local_paths(source) or given]


def place_of(source: Any, folder: Path) -> str:
    """Where a scene is, in a form that outlives a move of the whole project."""
    first = min(files_of(source))
    if "://" in first:
        return _public(first)
    try:
        return Path(os.path.relpath(Path(first).resolve(), folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return Path(first).resolve().as_posix()


def is_newer(source: Any, result: Path) -> bool:
    files = [file for path in local_paths(source) if path.is_file() for file in with_header(path)]
    return any(file.stat().st_mtime_ns > result.stat().st_mtime_ns for file in files)


def scene_names(sources: Sequence[Any]) -> list[str]:
    """Each file's name, with as many of its folders as tell it apart, in any letter case."""
    parts = [_name_parts(source) for source in sources]
    names = [each[-1] for each in parts]
    for depth in range(2, max(map(len, parts)) + 1):
        for alike in _clashes(names):
            if len({tuple(parts[i][:-1]) for i in alike}) > 1:
                for i in alike:
                    names[i] = "_".join(parts[i][-depth:])
    for alike in _clashes(names):  # Such as scene.tif and scene.nc.
        for number, i in enumerate(alike, 1):
            names[i] += f"_{number}"
    return names


def _clashes(names: Sequence[str]) -> list[list[int]]:
    positions = defaultdict(list)
    for position, name in enumerate(names):
        positions[name.casefold()].append(position)
    return [alike for alike in positions.values() if len(alike) > 1]


def _name_parts(source: Any) -> list[str]:
    """The folders and then the name, without any character that Windows forbids."""
    files = [
        PurePath(_public(file).partition("://")[2]) if "://" in file else Path(file).absolute()
        for file in files_of(source)
    ]
    stem = re.sub(_SUFFIXES, "", files[0].name)
    if len(files) > 1:  # What the names of the band files share, such as the product's id.
        words = zip(*(re.split(r"(?<=[._\- ])", file.name) for file in files), strict=False)
        stem = "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, words))
    parts = [re.sub(r'[<>:"/\\|?*\x00-\x1f]', "", part) for part in (*files[0].parent.parts, stem)]
    return [part for part in (part.strip("._- ") for part in parts) if part] or ["scene"]


def _public(url: str) -> str:
    """Without a password, or the token of a signed address."""
    return re.sub(r"(?<=://)[^/]*@|\?.*", "", url)
