"""Refusing to save over an input, or over a file that xunmix did not write."""

import csv
from contextlib import suppress
from pathlib import Path

from xunmix._files.envi_pairs import find_header
from xunmix._files.recording import note_input
from xunmix._files.suffixes import ENVI
from xunmix._io import envi_header

_LIBRARY_FIELDS = {
    *("samples", "lines", "bands", "file type", "data type", "header offset", "interleave"),
    *("byte order", "spectra names", "band names", "wavelength", "wavelength units", "fwhm"),
    "xunmix labels",
}
"""All that `save_library` may write in an ENVI header."""
_LONGEST_ROW_BYTES = 2**22
MAPS_MARK = "xunmix_maps"
"""The attribute by which a file of `save_maps` is known."""

_Version = tuple[int, int, int]
_libraries_read: set[_Version] = set()
_libraries_written: set[_Version] = set()


class ProtectedFileError(FileExistsError, ValueError):
    """The path is both taken and a wrong argument."""


def note_library(path: Path, *, from_result: bool = False) -> None:
    """Nothing in a table tells a user's library from a result's endmembers, so it is remembered."""
    if from_result:
        _libraries_written.add(_version(path))
    else:
        _libraries_read.add(_version(path))
        note_input(path)


def _version(path: Path) -> _Version:
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_mtime_ns


def check_replaceable(targets: list[Path], *, editing_library: bool = False) -> None:
    """A library that has been opened may be saved back, but a result may not take its place."""
    existing = list(filter(Path.exists, targets))
    if any(_version(path) in _libraries_read - _libraries_written for path in existing):
        kept = [] if editing_library else existing
    else:
        kept = [path for path in existing if not (_is_empty(path) or _is_own_output(path))]
    if kept:
        raise ProtectedFileError(
            f"{kept[0]} is an input, or another file that is not an earlier result, so it is not "
            "written. Choose another name, or pass overwrite=True to replace it."
        )


def _is_empty(path: Path) -> bool:
    return not any(path.iterdir()) if path.is_dir() else not path.stat().st_size


def _is_own_output(path: Path) -> bool:
    """Whether `save`, `save_maps` or `save_library` wrote the file."""
    suffix = path.suffix.lower()
    with suppress(OSError, ValueError, csv.Error):
        if suffix == ".csv":
            return _is_own_table(path)
        return _is_own_envi_file(path) if suffix in (*ENVI, ".sli") else _holds_only_maps(path)
    return False


def _is_own_table(path: Path) -> bool:
    """It is known by its headings, its line ends and the way in which it spells numbers."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        first_line = file.readline(_LONGEST_ROW_BYTES)
        headings, row = next(csv.reader([first_line]), []), next(csv.reader(file), [])
    first_band = 2 if headings[1:2] == ["material"] else 1
    if headings[:1] != ["name"] or not first_line.endswith("\r\n") or len(headings) <= first_band:
        return False
    return all(map(_is_own_band_heading, headings[first_band:])) and all(
        cell == repr(float(cell)) for cell in row[first_band:]
    )


def _is_own_band_heading(heading: str) -> bool:
    from xunmix._labelled.bands.names import is_band

    try:
        return heading == repr(float(heading))
    except ValueError:
        return is_band(heading)


def _is_own_envi_file(path: Path) -> bool:
    header_path = path if path.suffix.lower() == ".hdr" else find_header(path)
    if header_path is None:
        return False
    header = envi_header.read_header(header_path, quiet=True)
    if header.is_library:
        return header.text("data type") == "5" and header.fields.keys() <= _LIBRARY_FIELDS
    return _holds_only_maps(path)


def _holds_only_maps(path: Path) -> bool:
    """A scene that is stored with its true abundances, or with maps of it, holds more."""
    from xunmix._io.results.bands import located
    from xunmix._io.results.opening import open_maps
    from xunmix._labelled.cubes.dims import band_dim, has_bands, spatial_dims
    from xunmix._labelled.result import check_result

    with open_maps(path) as saved:
        if not (MAPS_MARK in saved.attrs and saved.data_vars):
            check_result(saved)
            if "xunmix_format" not in saved.attrs:  # Reference maps have a result's variables too.
                return False
        if not has_bands(saved):
            return True
        of_a_cube = {band_dim(saved), *spatial_dims(located(saved))}
        return not any(of_a_cube <= set(array.dims) for array in saved.data_vars.values())
