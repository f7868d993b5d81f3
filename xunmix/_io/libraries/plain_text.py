"""Text files: ENVI plots, ECOSTRESS and ASTER, USGS splib07, RELAB, and any other table."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from xunmix._errors import warn
from xunmix._io import text
from xunmix._io.libraries import geojson, spectrometers, tables
from xunmix._io.libraries.options import Options, check_size, numbered
from xunmix._io.tables import cells
from xunmix._io.tables.numerals import NUMBER
from xunmix._io.tables.reading import as_numbers
from xunmix._labelled.bands import units
from xunmix._labelled.libraries.spectra import ParsedSpectra
from xunmix._labelled.libraries.tables.table import is_garbled, is_missing

SPLIB_AXIS_FILE = re.compile(r"_(wavelengths|wavenumbers?|bandpass|resolution)_", re.I)
_HEAD = 20_000


def read_text_file(path: Path, options: Options) -> list[ParsedSpectra]:
    content = text.read_text(path, cells.MAX_TABLE_BYTES, encoding=options.encoding).lstrip("\n")
    head = content[:_HEAD]
    if "\0" in head:
        raise ValueError(
            f"{path} is not text, nor a library of a known kind. Export it as text or CSV; an "
            "ENVI library needs its .hdr beside it."
        )
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', head):
        return geojson.read_geojson(content, path)
    if re.search(r"^ *ENVI ASCII Plot File", head, re.I | re.M):
        return [_envi_plot(content, path, options)]
    if re.search(r"^ *X Units *:", head, re.I | re.M):
        return [_ecostress(content, path, options)]
    if re.search(r"\bRecord=\d+:", head.partition("\n")[0], re.I):
        return [_splib(content, path)]
    if "Spectra Vista" in head[:200] or re.search(r"^data= *$", head, re.M):
        return [spectrometers.read_sig(content, path, options)]
    if re.search(r"^Data:[ \t]*\n(Chan\.#\s+)?Wvl", head, re.M) or (
        path.suffix.lower() == ".sed" and "Channels:" in head
    ):
        return [spectrometers.read_sed(content, path, options)]
    if rows := _relab_rows(content):
        return [_relab(rows, path)]
    return tables.read_text_table(content, path, options)


def _rows_of_data(lines: list[str]) -> cells.Rows:
    """The lines that start with a number, or with what was meant as one."""
    rows = (line.split() for line in lines)
    return [row for row in rows if row and (is_garbled(row[0]) or (is_missing(row[0]) and row[1:]))]


def _block(rows: cells.Rows, width: int, path: Path, decimal: str | None) -> np.ndarray:
    if len(rows) < 2:
        raise ValueError(f"{path} has no rows of {width} numbers under its header. Copy it again.")
    check_size(path, width, len(rows))
    return as_numbers(rows, path, decimal)


def _relab_rows(content: str) -> cells.Rows | None:
    """RELAB writes the number of bands, then two or three numbers for each band, then notes."""
    if not (found := re.match(r" *(\d{1,6}) *\n", content)):
        return None
    count = int(found[1])
    lines = content.split("\n", count + 2)
    rows, after = [line.split() for line in lines[1 : count + 1]], lines[count + 1 : count + 2]
    whole = len(rows) == count > 1 and {len(row) for row in rows} in ({2}, {3})
    return rows if whole and NUMBER.fullmatch(rows[0][0]) and not _rows_of_data(after) else None


def _relab(rows: cells.Rows, path: Path) -> ParsedSpectra:
    numbers = _block(rows, len(rows[0]), path, None)
    if numbers.shape[1] == 3:
        warn(f"{path} is laid out as a RELAB file, so its third column of errors was left out.")
    centres, _ = units.to_nanometres(numbers[:, 0])
    return ParsedSpectra(numbers[None, :, 1], numbered(path, 1), centres, source=path.stem)


def _envi_plot(content: str, path: Path, options: Options) -> ParsedSpectra:
    lines = content.split("\n")
    found = [re.match(r" *Column +\d+ *:(.*)", line, re.I) for line in lines]
    names = [column[1].partition("~~")[0].strip() for column in found if column]
    if len(names) < 2:
        raise ValueError(f"{path} names no spectrum in a 'Column 2:' line. Export it again.")
    rows = _rows_of_data(lines)
    if any(len(row) != len(names) for row in rows):
        raise ValueError(f"{path} has rows without all its {len(names)} columns. Export it again.")
    numbers = _block(rows, len(names), path, options.decimal)
    unit = "wavenumber" if "wavenumber" in names[0].lower() else None
    return ParsedSpectra(numbers[:, 1:].T, names[1:], units.to_nanometres(numbers[:, 0], unit)[0])


def _ecostress(content: str, path: Path, options: Options) -> ParsedSpectra:
    lines = content.split("\n")
    fields, end = _ecostress_header(lines)
    rows = _rows_of_data(lines[end:])
    if stray := [row for row in rows if len(row) != 2]:
        warn(
            f"In {path}, {len(stray)} of the rows do not hold two numbers, and were left out. The "
            f"first is {' '.join(stray[0])[:40]!r}."
        )
    numbers = _block([row for row in rows if len(row) == 2], 2, path, options.decimal)
    stated = fields.get("number of x values", "")
    if stated.isdecimal() and len(stated) < 9 and len(numbers) < 0.99 * int(stated) - 2:
        warn(
            f"{path} has {len(numbers)} of its {stated} values, so it may be cut short. Copy it "
            "again."
        )
    numbers = numbers[numbers[:, 0] > 0]
    unit = re.search(r"wavenumber|micro\w+|nano\w+", fields.get("x units", ""), re.I)
    centres, _ = units.to_nanometres(numbers[:, 0], unit[0] if unit else None)
    if centres is None:
        raise ValueError(f"{path} has no wavelengths in its first column. Copy it again.")
    percent = re.search("percent|%", fields.get("y units", ""), re.I)
    columns = {key: [value] for key, value in fields.items()}
    name = fields.get("name") or path.stem
    return ParsedSpectra(
        numbers[None, :, 1] / (100 if percent else 1), [name], centres, columns=columns
    )


def _ecostress_header(lines: list[str]) -> tuple[dict[str, str], int]:
    """The fields, by lower-case name, and the line at which the data start."""
    fields: dict[str, str] = {}
    end = 0
    for number, line in enumerate(lines):
        key, colon, value = line.partition(":")
        if colon:
            fields.setdefault(key.strip().lower(), " ".join(value.split()))
            end = number + 1 if number < 200 else end
    return fields, end


def _splib_record(content: str, path: Path) -> tuple[str, np.ndarray]:
    title, *lines = content.lstrip("\n").split("\n")
    rows = [[line.strip()] for line in lines if line.strip()]
    check_size(path, 1, len(rows))
    values = as_numbers(rows, path)[:, 0] if rows else np.empty(0)
    if len(values) < 2 or np.isnan(values).any():
        raise ValueError(f"{path} needs one number on each line after its title. Copy it again.")
    return title.partition(":")[2], values


@lru_cache(maxsize=32)
def _splib_axis(path: Path, version: int) -> tuple[str, np.ndarray]:
    """Thousands of spectra share one file of wavelengths; `version` notices a change to it."""
    return _splib_record(text.read_text(path, cells.MAX_TABLE_BYTES, quiet=True), path)


def _splib(content: str, path: Path) -> ParsedSpectra:
    title, values = _splib_record(content, path)
    *words, code, _ = title.split() if len(title.split()) > 2 else (path.stem, "", "")
    instrument = code[:3].upper()

    def beside(kind: str) -> tuple[str, np.ndarray] | None:
        folders = list(path.absolute().parents)[:3]
        for folder in folders:
            files = sorted(folder.glob(f"*_[{kind[0]}{kind[0].lower()}]{kind[1:]}_*"))
            records = {f.name: _splib_axis(f, f.stat().st_mtime_ns) for f in files if f.is_file()}
            fitting = [name for name, record in records.items() if len(record[1]) == len(values)]
            # The ASD instruments share their wavelengths, but not their widths.
            for tag in (code[:5].upper(), instrument, ""):
                named = [name for name in fitting if f"_{tag}" in name.upper()]
                if len(named) == 1 or (named and tag):
                    return records[named[0]]
        return None

    centres = fwhm = None
    if (axis := beside("Wavelengths")) is None:
        warn(
            "A USGS spectrum has no wavelengths, since no '..._Wavelengths_...' file of its "
            "length is in its folder or in the two folders above. Put that file in one of them."
        )
    else:
        widths, unit = beside("Bandpass"), "nm" if re.search(r"\bnm\b", axis[0]) else "um"
        centres, _ = units.to_nanometres(np.where(axis[1] > 0, axis[1], np.nan), unit)
        if widths is not None:
            fwhm = widths[1] * (1000 if np.median(widths[1]) < 0.5 else 1)
    return ParsedSpectra(values[None], [" ".join(words)], centres, fwhm)
