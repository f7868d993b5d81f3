"""ENVI spectral libraries and MATLAB files."""

import re
from collections.abc import Iterable, Sized
from pathlib import Path
from typing import TypeVar

import numpy as np

from xunmix._files.envi_pairs import find_pair
from xunmix._io import envi_header, envi_writing, limits, matfile, protection, text
from xunmix._io.libraries.options import Options, check_size, numbered
from xunmix._io.tables import cells
from xunmix._labelled.bands import units
from xunmix._labelled.libraries.spectra import ParsedSpectra

_MATRIX_NAMES = ("datalib", "M", "E", "GT", "D", "endmembers", "library", "spectra")
_Sized = TypeVar("_Sized", bound=Sized)


def read_envi(path: Path, options: Options) -> ParsedSpectra:
    header_path, data = find_pair(path)
    header = envi_header.read_header(header_path, encoding=options.encoding)
    count, n_bands, depth = (header.integer(key) for key in ("lines", "samples", "bands"))
    if count == n_bands == 1:  # One pixel, as Resonon saves a spectrum.
        n_bands = depth
    elif depth != 1 or not (
        header.is_library or "spectra names" in header or "wavelength" in header
    ):
        raise ValueError(f"{data} is an image, not a spectral library. Open it with open_cube.")
    check_size(header_path, count, n_bands)
    offset = header.integer("header offset", 0)
    envi_header.check_data_size(data, offset + count * n_bands * header.dtype.itemsize)
    stored = np.fromfile(data, header.dtype, count * n_bands, offset=offset).reshape(count, n_bands)
    with np.errstate(all="ignore"):
        values = stored.astype(np.float64) / (header.number("reflectance scale factor") or 1)
        if (fill := header.number("data ignore value")) is not None:
            values[stored == fill] = np.nan
    if (good := header.numbers("bbl", n_bands)) is not None:
        values[:, good == 0] = np.nan

    names = header.strings("spectra names") or numbered(data, count)
    if len(names) != count:
        raise ValueError(
            f"{header_path} lists {len(names)} spectra names for {count} spectra. "
            "Correct the list; a name cannot hold a comma."
        )
    spectra = ParsedSpectra(values, names, *header.wavelengths(n_bands))
    if len(named := header.strings("band names")) == n_bands:
        spectra.band_names = named
    if "xunmix labels" in header:
        _restore_labels(spectra, envi_writing.unpack(header.text("xunmix labels"), header_path))
    else:
        _add_class_table(spectra, data, options)
    return spectra


def _restore_labels(spectra: ParsedSpectra, labels: object) -> None:
    """The exact names and the classes, unless another program has changed the list since."""
    if not isinstance(labels, dict) or not all(isinstance(v, list) for v in labels.values()):
        return
    if list(map(envi_writing.safe_name, labels.get("name", []))) == spectra.names:
        spectra.names = list(map(str, labels["name"]))
        spectra.classes = list(map(str, labels.get("material", []))) or None


def _add_class_table(spectra: ParsedSpectra, data: Path, options: Options) -> None:
    """A CSV of the same name with a row for each spectrum, as EnMAP-Box and VIPER Tools write."""
    wanted = (f"{data.stem}.csv".lower(), f"{data.name}.csv".lower())
    path = next(
        (file for file in sorted(data.parent.iterdir()) if file.name.lower() in wanted), None
    )
    if path is None:
        return
    protection.note_library(path)
    content = text.read_text(path, cells.MAX_TABLE_BYTES, encoding=options.encoding)
    rows = cells.split_words(content, path)
    if (start := _first_named_row(rows, set(spectra.names))) is not None:
        spectra.columns = _columns_by_spectrum(rows[start - 1], rows[start:], spectra.names)
        spectra.classes = _class_column(spectra.columns)


def _first_named_row(rows: cells.Rows, names: set[str]) -> int | None:
    """The row below the headings. None for another table, or the same spectra saved as CSV."""
    start = next((i for i, row in enumerate(rows) if names & set(row)), 0)
    if not start or any(cell[:1].isdigit() or cell == "band 1" for cell in rows[start - 1]):
        return None
    return start


def _columns_by_spectrum(
    headings: list[str], rows: cells.Rows, names: list[str]
) -> dict[str, list[str]]:
    """The table's columns, other than that of the names, in the order of the spectra."""
    key = next(j for j, cell in enumerate(rows[0]) if cell in names)
    body = [row + [""] * max(len(headings), key + 1) for row in rows]
    if [row[key] for row in body] != names:
        by_name = {row[key]: row for row in body}
        body = [by_name.get(name, [""] * len(headings)) for name in names]
    return {heading: [row[j] for row in body] for j, heading in enumerate(headings) if j != key}


def _class_column(columns: dict[str, list[str]]) -> list[str] | None:
    """The column that is headed as the class, or else the first that groups the spectra."""
    named = [heading for heading in columns if heading.lower() in ("class", "material")]
    grouping = [h for h, column in columns.items() if 1 < len(set(column)) < len(column)]
    return next((columns[heading] for heading in named + grouping), None)


def is_matlab(path: Path) -> bool:
    with path.open("rb") as file:
        return re.match(rb"MATLAB \d\.\d MAT-file", file.read(32)) is not None


def read_matlab(path: Path, options: Options) -> ParsedSpectra:
    labels, numbers = _text_and_matrices(path)
    if options.variable is None and (bundles := _bundles(labels, numbers)) is not None:
        return bundles

    name = options.variable or _choose(numbers, path)
    if name not in numbers:
        raise ValueError(f"{path} has no matrix {name!r}. Choose variable= from {list(numbers)}.")
    matrix = numbers.pop(name).astype(np.float64)
    axes = [v.ravel() for n, v in numbers.items() if re.match(r"wave|wl|wvl|lambda", n, re.I)]
    layout = options.layout or _layout(matrix, list(map(len, labels.values())), axes)
    values = matrix if layout == "rows" else matrix.T
    check_size(path, *values.shape)
    names = _first_of_length(labels.values(), len(values)) or numbered(path, len(values))
    if name == "datalib" and len(values) > 3:  # The USGS puts centre, width and channel first.
        return ParsedSpectra(
            values[3:], names[3:], *units.to_nanometres(values[0], None, values[1])
        )
    axis = _first_of_length(axes, values.shape[1])
    return ParsedSpectra(values, names, None if axis is None else units.to_nanometres(axis)[0])


def _first_of_length(candidates: Iterable[_Sized], length: int) -> _Sized | None:
    return next((each for each in candidates if len(each) == length), None)


def _text_and_matrices(path: Path) -> tuple[dict[str, list[str]], dict[str, np.ndarray]]:
    labels, numbers = {}, {}
    for name, value in matfile.read_variables(path, limit=limits.MAX_LIBRARY_BYTES).items():
        if value.dtype.kind == "U" or (name.lower().startswith("name") and value.dtype == np.uint8):
            labels[name] = matfile.as_strings(value)
        elif value.ndim == 2 and value.size > 1:
            numbers[name] = value
    return labels, numbers


def _bundles(labels: dict[str, list[str]], numbers: dict[str, np.ndarray]) -> ParsedSpectra | None:
    """Endmember bundles: the matrices lib1, lib2, ..., one for each of the `material_names`."""
    materials = labels.get("material_names", [])
    keys = [f"lib{i + 1}" for i in range(len(materials))]
    if not keys or not numbers.keys() >= set(keys):
        return None
    bundles = [numbers[key] for key in keys]
    classes = np.repeat(materials, [bundle.shape[1] for bundle in bundles]).tolist()
    return ParsedSpectra(np.hstack(bundles).T, classes)


def _choose(numbers: dict[str, np.ndarray], path: Path) -> str:
    matrices = [name for name, value in numbers.items() if min(value.shape) > 1] or list(numbers)
    usual = [name for name in _MATRIX_NAMES if name in matrices]
    if not usual and len(matrices) != 1:
        raise ValueError(
            f"{path} has no single matrix that is clearly the spectra. Name it with variable=, "
            f"from {list(numbers)}."
        )
    return (usual or matrices)[0]


def _layout(matrix: np.ndarray, name_counts: list[int], axes: list[np.ndarray]) -> str:
    rows, columns = matrix.shape
    band_counts = [len(axis) for axis in axes]
    if columns in name_counts or rows in band_counts:
        return "columns"
    if rows in name_counts or columns in band_counts:
        return "rows"
    # Neighbouring bands are more alike than neighbouring spectra.
    with np.errstate(all="ignore"):
        down, across = (np.abs(np.diff(matrix, axis=axis)) for axis in (0, 1))
    if not down.size or not across.size:
        return "rows" if across.size else "columns"
    return (
        "rows" if np.median(np.nan_to_num(across)) < np.median(np.nan_to_num(down)) else "columns"
    )
