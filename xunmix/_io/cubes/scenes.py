"""Sorting many paths into scenes, some of which are sets of single-band files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from xunmix._files.envi_pairs import find_header
from xunmix._io.cubes import dates, detect, files
from xunmix._io.cubes.files import File
from xunmix._io.cubes.formats import band_files
from xunmix._labelled.bands import names
from xunmix._types import CubeSource, FilePath

_RASTER = re.compile(r".*\.((geo)?tiff?|jp2|hdr|img|dat|bsq)", re.I)
_SIDE_FILE = re.compile(
    r"\..*|.*\.(aux\.xml|ovr|msk|tfw|prj|json|xml|txt|md|csv|jpe?g|png|pdf|l(at|on)\.he5)"
    r"|.*\.(qml|sta|enp)|desktop\.ini|thumbs\.db"
    r"|emit_.*_(mask|rfluncert|obs)_.*|.*_(data|quality)_mask\..*|.*-ql_.*|.*(tci|pvi|preview).*\.jp2",
    re.I,
)
_METADATA = re.compile(r".*(MTL\.txt|MTD_MSIL..\.xml|xfdumanifest\.xml)", re.I)
_TILE = re.compile(
    r"HLS\.?[LS]30|(?<![a-z\d])T?\d\d[A-Z]{3}(?![a-z])|^L\w{3}_\w{4}_\d{6}|h\d\dv\d\d"
)


class FoundScene(NamedTuple):
    """One of the scenes that `find_scenes` lists."""

    source: CubeSource
    date: np.datetime64 | None


def find_scenes(paths: FilePath | Iterable[FilePath]) -> list[FoundScene]:
    """Sort files into scenes, as `open_series` and ``xunmix run`` do.

    Headers, previews and other files that go with an image are left out. Single-band files are
    grouped by their folders, and by the dates and tiles in their names. The scenes need not share a
    grid.

    Parameters
    ----------
    paths : pattern, folder or list
        The files, the products' folders and archives, or the folder that holds them.

    Returns
    -------
    list of (source, date)
        `source` is what to give `open_cube`. `date` is from the name of the file or of its folder,
        or None. A path that is missing or cannot be read is listed too, and fails when you open it.

    See Also
    --------
    open_series : Open scenes of one grid as one cube.
    pool : Fit one model on scenes of different grids.

    Examples
    --------
    >>> import xunmix
    >>> names = [f"{day}_{band}.tif" for day in ("20240503", "20240611") for band in ("B03", "B04")]
    >>> for source, date in xunmix.find_scenes(names):
    ...     print(source, date.astype("M8[D]"))
    ['20240503_B03.tif', '20240503_B04.tif'] 2024-05-03
    ['20240611_B03.tif', '20240611_B04.tif'] 2024-06-11
    """
    return [FoundScene(source, date_in_name(source)) for source in split_scenes(paths)]


def date_in_name(source: Any) -> np.datetime64 | None:
    """From the name of a scene's file, or else of that file's folder."""
    source = source[0] if isinstance(source, list | tuple) else source
    if not isinstance(source, str | os.PathLike):
        return None
    path = PurePath(os.fspath(source).partition("?")[0])
    found = (dates.in_name(name) for name in (path.name, path.parent.name))
    return next((time for time in found if time is not None), None)


def split_scenes(paths: Any) -> list[Any]:
    """What to give ``open_cube`` for each scene. A file that cannot be read is an item as well."""
    single = isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable)
    given = [paths] if single or hasattr(paths, "dims") else list(paths)
    entries = [entry for item in given for entry in _expanded(item)]
    scenes = _grouped(_without_side_files(entries))
    if len(scenes) == 1 and isinstance(scenes[0], list) and not isinstance(given[0], list):
        return [given[0] if len(given) == 1 else given]  # One scene: as it was given.
    return scenes


def _is_local(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) and "://" not in os.fspath(item)


def _expanded(item: Any) -> list[Any]:
    if not _is_local(item):
        return [item]
    path = Path(item).expanduser()
    if not path.exists():
        return list(detect.matching(path.absolute())) or [item]
    if path.is_dir() and _holds_several(path):
        return sorted(path.iterdir())
    return [item]


def _holds_several(folder: Path) -> bool:
    if any((folder / name).is_file() for name in files.ZARR_METADATA):
        return False
    inside = _without_side_files(sorted(folder.iterdir()))
    if len({_day(path.name) for path in inside} - {None}) > 1:
        return True
    try:
        source = detect.detect(folder)[1].args[0]
    except ValueError:
        return len(inside) > 1
    except OSError:  # Opening it will report this.
        return False
    paths = [file.path for file in source if file.on_disk] if isinstance(source, list) else []
    return sum(isinstance(scene, list) for scene in _grouped(paths)) > 1


def _day(name: str) -> Any:
    return None if (time := dates.in_name(name)) is None else time.astype("M8[D]")


def _without_side_files(entries: list[Any]) -> list[Any]:
    """An ENVI header counts with its data, and a product's metadata with its bands."""
    local = {Path(entry) for entry in entries if _is_local(entry)}
    with_bands = {(path.parent, _day(path.name)) for path in local if _RASTER.fullmatch(path.name)}
    data = (path for path in local if path.suffix.lower() != ".hdr" and path.is_file())
    headers = {find_header(path) for path in data}

    def is_side_file(path: Path) -> bool:
        if _METADATA.fullmatch(path.name):
            return (path.parent, _day(path.name)) in with_bands
        return path in headers or (bool(_SIDE_FILE.fullmatch(path.name)) and path.exists())

    return [e for e in entries if not (_is_local(e) and is_side_file(Path(e)))] or entries


def _grouped(entries: list[Any]) -> list[Any]:
    groups: dict[Any, list[Any]] = {}
    for number, entry in enumerate(entries):
        groups.setdefault(_scene_of_band(entry) or number, []).append(entry)
    sets = [group for key, group in groups.items() if isinstance(key, tuple)]
    if len(sets) == len(groups) and all(len(group) == 1 for group in sets):
        return [entries] if len(entries) > 1 else entries  # One band alone is no scene.
    return [_in_band_order(group) if len(group) > 1 else group[0] for group in groups.values()]


def _in_band_order(group: list[Any]) -> list[Any]:
    named = {File(Path(os.fspath(entry).partition("?")[0]), 0): entry for entry in group}
    return [named[file] for file in band_files.in_band_order(list(named))]


def _scene_of_band(entry: Any) -> tuple | None:
    """The folder, day and tile that the files of one scene share; None for a whole scene."""
    if not isinstance(entry, str | os.PathLike):
        return None
    path = Path(os.fspath(entry).partition("?")[0])
    if not _is_one_band(path.expanduser(), _is_local(entry)):
        return None
    folder = path.parent.parent if re.fullmatch(r"R\d0m", path.parent.name) else path.parent
    return folder, _day(path.name), tuple(_TILE.findall(path.name))


def _is_one_band(path: Path, local: bool) -> bool:
    if not _RASTER.fullmatch(path.name):
        return re.match(names.OLCI_NAMES, path.name, re.I) is not None
    if local and path.is_file():
        try:
            return band_files.count_bands(File.at(path)) == 1 or names.is_quality(path.stem)
        except (OSError, ValueError):
            pass
    return names.is_band(path.stem) or names.is_quality(path.stem)
