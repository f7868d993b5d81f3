"""Field spectrometers' own files. Each holds one reflectance spectrum, named after the file."""

import re
import struct
from pathlib import Path

import numpy as np

from xunmix._errors import warn
from xunmix._io import text
from xunmix._io.libraries.options import Options, check_size, numbered
from xunmix._io.tables import cells
from xunmix._io.tables.reading import as_numbers
from xunmix._labelled.libraries.spectra import ParsedSpectra

_ASD_START = re.compile(rb"(ASD|asd|as[1-9])")
_ASD_VALUES = 484
_ASD_TYPES = {0: "<f4", 1: "<i4", 2: "<f8"}
_ASD_REFLECTANCE = 1
_ASD_REFERENCE_HEAD = struct.Struct("<H16xH")
"""A flag, two times, and the length of a description."""


def is_asd(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(_ASD_VALUES)
    return bool(_ASD_START.match(start)) and b"\0" in start


def read_asd(path: Path) -> ParsedSpectra:
    content = text.read_bytes(path, cells.MAX_TABLE_BYTES)
    if len(content) < _ASD_VALUES:
        raise OSError(f"{path} ends within its header, so it is cut short. Copy it again.")
    kind, first, step, code, count = struct.unpack_from("<B4xffB4xH", content, 186)
    if code not in _ASD_TYPES or not (first > 0 and step > 0 and count > 1):
        raise ValueError(f"{path} is an unknown kind of ASD file. Export it as text.")
    try:
        values, reference, taken = _asd_spectra(content, np.dtype(_ASD_TYPES[code]), count)
    except (struct.error, ValueError):
        raise OSError(f"{path} is truncated or damaged. Copy it again.") from None
    if reference is not None and reference.any():
        values = _ratio(values, reference)
        if not taken and kind != _ASD_REFLECTANCE:
            warn(
                f"{path.name} says that no white reference was taken. It was divided by the one "
                "that the instrument still held, so it may not be reflectance. Export it as text "
                "to use its counts or radiance."
            )
    elif kind != _ASD_REFLECTANCE:
        raise ValueError(
            f"{path} holds no white reference, so it has no reflectance. Export it as text to use "
            "its counts or radiance."
        )
    return ParsedSpectra(values[None], numbered(path, 1), first + step * np.arange(count))


def _asd_spectra(
    content: bytes, dtype: np.dtype, count: int
) -> tuple[np.ndarray, np.ndarray | None, bool]:
    """The target, the white reference, and whether the file says that a reference was taken."""
    target = np.frombuffer(content, dtype, count, _ASD_VALUES).astype(np.float64)
    if content[:2] != b"as" or content[2:3] not in b"23456789":
        return target, None, False
    at = _ASD_VALUES + count * dtype.itemsize
    taken, length = _ASD_REFERENCE_HEAD.unpack_from(content, at)
    reference = np.frombuffer(content, dtype, count, at + _ASD_REFERENCE_HEAD.size + length)
    return target, reference, bool(taken)


def read_sig(content: str, path: Path, options: Options) -> ParsedSpectra:
    _, numbers = _table(content, r"^data *=.*", path, options)
    if numbers.shape[1] < 4:
        raise ValueError(
            f"{path} has {numbers.shape[1]} columns, and not the four of wavelength, reference, "
            "target and reflectance. Export it with reflectance."
        )
    return _spectrum(path, numbers[:, 0], numbers[:, 3] / 100)


def read_sed(content: str, path: Path, options: Options) -> ParsedSpectra:
    headings, numbers = _table(content, r"^Data *:.*", path, options)
    stated = re.search(r"^Channels *: *(\d{1,9})", content, re.M)
    if (stated and len(numbers) < int(stated[1])) or numbers.shape[1] != len(headings):
        raise OSError(f"{path} lacks some of its rows or columns. Copy it again.")

    def column(pattern: str) -> tuple[str, np.ndarray] | None:
        found = (i for i, heading in enumerate(headings) if re.search(pattern, heading, re.I))
        return next(((headings[i], numbers[:, i]) for i in found), None)

    axis, target, reference = (
        column("^Wvl"),
        column(r"\(Target\)|^Tgt\. "),
        column(r"\(Ref\W?\)|^Ref\. "),
    )
    if axis and (stored := column(r"^Reflect|^Tgt\.?/Ref")):
        return _spectrum(path, axis[1], stored[1] / (100 if "%" in stored[0] else 1))
    if not (axis and target and reference):
        raise ValueError(f"{path} has no reflectance, only {headings}. Export it with reflectance.")
    warn(
        f"{path.name} has no reflectance column, so the target was divided by the reference. That "
        "leaves out the panel's calibration; export reflectance to include it."
    )
    return _spectrum(path, axis[1], _ratio(target[1], reference[1]))


def _ratio(target: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return target / np.where(reference > 0, reference, np.nan)


def _table(content: str, start: str, path: Path, options: Options) -> tuple[list[str], np.ndarray]:
    _, *rest = re.split(start, content, maxsplit=1, flags=re.M | re.I)
    lines = [line.strip() for line in "".join(rest).split("\n") if line.strip()]
    headings = re.split(r"\t+| {2,}", lines.pop(0)) if lines and lines[0][0].isalpha() else []
    if len(lines) < 2:
        raise OSError(f"{path} ends before its data. Copy it again.")
    # These instruments never group thousands, so a comma is the locale's decimal mark.
    decimal = options.decimal or ("," if "," in lines[0] else ".")
    check_size(path, 1, len(lines))
    rows = [line.split() for line in lines]
    if len(set(map(len, rows[:-1]))) > 1 or len(rows[-1]) > len(rows[0]):
        raise ValueError(f"The rows of {path} differ in their number of values. Export it again.")
    if len(rows[-1]) < len(rows[0]):
        raise OSError(f"{path} ends in the middle of a row, so it is cut short. Copy it again.")
    return headings, as_numbers(rows, path, decimal)


def _spectrum(path: Path, centres: np.ndarray, values: np.ndarray) -> ParsedSpectra:
    """Where two detectors overlap, each keeps its own half, since their levels differ."""
    if np.isnan(centres).any():
        raise ValueError(f"{path} has a row without a wavelength. Correct or remove that row.")
    kept = np.ones(len(centres), bool)
    for join in np.flatnonzero(np.diff(centres) <= 0) + 1:
        middle = (centres[join - 1] + centres[join]) / 2
        kept[:join] &= centres[:join] <= middle
        kept[join:] &= centres[join:] > middle
    return ParsedSpectra(values[None, kept], numbered(path, 1), centres[kept])
