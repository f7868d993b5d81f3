"""Libraries that are tables: text with any separator, and workbooks."""

import warnings
from pathlib import Path

from xunmix._errors import XunmixWarning, warn
from xunmix._io import limits
from xunmix._io.libraries.options import Options, check_size, numbered
from xunmix._io.tables import cells, workbooks
from xunmix._io.tables.reading import as_frame
from xunmix._labelled.libraries.spectra import ParsedSpectra
from xunmix._labelled.libraries.tables import axes
from xunmix._labelled.libraries.tables.body import find_body
from xunmix._labelled.libraries.tables.layout import find_layout, read_spectra
from xunmix._labelled.libraries.tables.table import Table

_TRIED_LINES = 200
_TRIED_CHARACTERS = 2_000_000


def read_text_table(content: str, path: Path, options: Options) -> list[ParsedSpectra]:
    if len(content) > _TRIED_CHARACTERS:
        _check_size_from_the_top(content, path, options)
    return _read(cells.split_text(content, path), path, options)


def read_workbook(path: Path, options: Options) -> list[ParsedSpectra]:
    """Every sheet that labels its bands, or else those with as many as the first."""
    sheets = workbooks.read_sheets(path)
    found = _readable_sheets(sheets, path, options)
    kept = _sheets_of_spectra(found)
    if left_out := [title for title in found if title not in kept]:
        warn(f"In {path}, the sheets {left_out} do not have the others' bands, and were left out.")
    for title in kept if len(sheets) > 1 else ():
        for part in found[title]:
            part.source = part.source and title
    return [part for title in kept for part in found[title]]


def _readable_sheets(
    sheets: dict[str, cells.Rows], path: Path, options: Options
) -> dict[str, list[ParsedSpectra]]:
    found, errors = {}, []
    for title, rows in sheets.items():
        try:
            found[title] = _read(rows, path, options)
        except ValueError as error:
            # A sheet of notes is no fault, but one with many numbers was meant to be read.
            if sum(cell[:1].isdigit() for row in rows for cell in row) > 20 or len(sheets) == 1:
                errors.append(f"Sheet {title!r}: {error}")
    if errors and not found:
        raise ValueError(errors[0])
    if not found:
        raise ValueError(
            f"{path} has no sheet with spectra. A sheet needs numbers, with one spectrum in each "
            "row or column."
        )
    if errors:
        warn(f"A sheet was skipped. {errors[0]}")
    return found


def _sheets_of_spectra(found: dict[str, list[ParsedSpectra]]) -> list[str]:
    firsts = {title: parts[0] for title, parts in found.items()}
    placed = [
        title for title, part in firsts.items() if part.centres is not None or part.band_names
    ]
    n_bands = next(iter(firsts.values())).values.shape[1]
    return placed or [title for title, part in firsts.items() if part.values.shape[1] == n_bands]


def _body(rows: cells.Rows, path: Path, options: Options) -> Table:
    return find_body(Table.of(as_frame(rows, path, options.decimal), str(path)), options.layout)


def _read(rows: cells.Rows, path: Path, options: Options) -> list[ParsedSpectra]:
    parts = read_spectra(_body(rows, path, options), options.layout, options.material)
    for part in parts:
        if not len(part.values) or part.values.shape[1] < 2:
            raise ValueError(
                f"{path} holds no spectrum of two bands or more. Check the file, or pass "
                "layout='rows' or layout='columns'."
            )
        check_size(path, *part.values.shape)
        defaults = numbered(path, len(part.names))
        part.names = [name or default for name, default in zip(part.names, defaults, strict=True)]
        part.source = path.stem if len(parts) == 1 and not part.labelled else ""
    return parts


def _check_size_from_the_top(content: str, path: Path, options: Options) -> None:
    """The first lines show the layout, so a table past the limits is refused before it is read."""
    *top, rest = content.split("\n", _TRIED_LINES)
    while len(top) > 3 and sum(map(len, top)) > _TRIED_CHARACTERS:
        rest = top.pop() + "\n" + rest
    with warnings.catch_warnings(action="ignore", category=XunmixWarning):
        try:
            table = _body(cells.split_text("\n".join(top), path), path, options)
            layout = options.layout or find_layout(table)
        except ValueError:
            return  # The whole table will tell.
    length = len(table) + sum(1 for line in rest.split("\n") if line.strip(" \t,;|"))
    if layout == "rows":
        check_size(path, length, len(axes.band_columns(table)))
    elif not table.textual and sum(map(table.is_whole, table.numeric)) < 2:
        # Without a column to tell spectra apart, it cannot be a table of one value in each row.
        limits.check(path, "bands", length, limits.MAX_BANDS)
