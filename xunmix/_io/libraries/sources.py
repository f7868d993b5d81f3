"""The local files behind paths, patterns, folders, URLs and open files."""

import glob
import gzip
import io
import itertools
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from xunmix._io import limits
from xunmix._io.libraries import plain_text
from xunmix._io.origins import Remote, Stream, origin_of
from xunmix._io.tables import cells

TEXT = (".csv", ".tsv", ".txt", ".asc", ".tab", ".prn", ".sig", ".sed")
ENVI = (".sli", ".slb", ".lib", ".spec")
EXCEL = (".xlsx", ".xlsm")
_SUFFIX_BY_START = {b"PK\3\4": ".xlsx", b"MATLAB": ".mat", b"\x89HDF": ".nc"}


def local_paths(given: Any, scratch: Path) -> list[Path]:
    """What is not a plain file on disk is copied into `scratch`, since libraries are small."""
    single = isinstance(given, str) or hasattr(given, "read") or not isinstance(given, Iterable)
    listed = [given] if single else list(given)
    if (
        hasattr(given, "columns")
        or isinstance(given, Mapping)
        or not all(isinstance(e, str | os.PathLike) or _is_file(e) for e in listed)
    ):
        raise ValueError(
            "open_library takes paths, URLs or open files. Spectra that are in memory can be "
            "passed to any method as they are."
        )
    folders = _new_folders(scratch)
    return [_unzipped(path, folders) for each in listed for path in _paths(each, folders)]


def _is_file(given: Any) -> bool:
    return hasattr(given, "read") or hasattr(given, "fs")


def _paths(given: Any, folders: Iterator[Path]) -> list[Path]:
    if isinstance(given, io.StringIO):
        given = io.BytesIO(given.getvalue().encode())
    origin = origin_of(getattr(given, "buffer", given))
    if not isinstance(origin, Path):
        return [_copy(origin, next(folders))]
    if isinstance(given, str | os.PathLike) and "://" not in str(given):
        origin = Path(given).expanduser()  # The working folder's name is no pattern.
    matches = [] if origin.exists() else sorted(glob.glob(str(origin), recursive=True))  # noqa: PTH207
    return list(map(Path, matches)) or [origin]


def _new_folders(scratch: Path) -> Iterator[Path]:
    """Their names are not random, as files of one name are told apart by their folders."""
    for number in itertools.count(1):
        (folder := scratch / f"file {number}").mkdir()
        yield folder


def _copy(origin: Remote | Stream, folder: Path) -> Path:
    def fetch(each: Remote | Stream, name: str) -> Path:
        limits.check(each, "bytes", each.size, limits.MAX_LIBRARY_BYTES)
        content = each.fetch(0, each.size) if each.size else b""
        usual = (end for start, end in _SUFFIX_BY_START.items() if content.startswith(start))
        path = folder / (Path(name).name or "spectrum" + next(usual, ""))
        path.write_bytes(content)
        return path

    path = fetch(origin, origin.name)
    if path.suffix.lower() in (*ENVI, ".hdr"):
        for start in {path.stem, path.name}:
            for name in {start + end for end in (*ENVI, ".hdr", ".csv", "")} - {path.name}:
                if beside := origin.near(name):
                    fetch(beside, name)
    return path


def _unzipped(path: Path, folders: Iterator[Path]) -> Path:
    if path.suffix.lower() != ".gz":
        return path
    try:
        with gzip.open(path) as file:
            content = file.read(cells.MAX_TABLE_BYTES + 1)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise OSError(f"{path} is truncated or damaged ({error}). Copy it again.") from error
    limits.check(path, "bytes once unpacked", len(content), cells.MAX_TABLE_BYTES)
    (copy := next(folders) / path.stem).write_bytes(content)
    return copy


def search(folder: Path) -> list[Path]:
    """The files in and below a folder that may hold spectra."""
    files = [
        file
        for file in sorted(folder.rglob("*"))
        # Older ASD software numbers its files .000, .001, ...
        if (
            file.suffix.lower() in (*TEXT, *ENVI, *EXCEL, ".mat", ".asd", ".dat")
            or re.fullmatch(r"\.\d{3}", file.suffix)
        )
        and not any(
            part.lower().startswith((".", "~$", "errorbars", "readme"))
            for part in file.relative_to(folder).parts
        )
        and not plain_text.SPLIB_AXIS_FILE.search(file.name)
        and not file.name.lower().endswith(".ancillary.txt")
        and file.is_file()
    ]
    envi = [file for file in files if file.suffix.lower() in ENVI]
    class_tables = {f"{name}.csv".lower() for file in envi for name in (file, file.with_suffix(""))}
    return [file for file in files if str(file).lower() not in class_tables]
