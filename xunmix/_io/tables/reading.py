"""A text file or a workbook as a DataFrame."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from xunmix._io import text
from xunmix._io.tables import cells, workbooks
from xunmix._io.tables.numerals import with_decimal_points
from xunmix._labelled.bands import names as band_names
from xunmix._labelled.libraries.tables import axes
from xunmix._labelled.libraries.tables.headings import AXIS, INDEX
from xunmix._labelled.libraries.tables.table import Table, as_number, is_missing, unquoted


def as_frame(rows: cells.Rows, source: object, decimal: str | None = None) -> pd.DataFrame:
    """Every cell as text, without headings. Numbers are rewritten with a decimal point."""
    rows = _with_corner(with_decimal_points(rows, source, decimal))
    grid = np.full((len(rows), max(map(len, rows), default=0)), "", object)
    for target, row in zip(grid, rows, strict=True):
        target[: len(row)] = row
    margin = int(np.argmax((grid != "").any(axis=0))) if grid.size else 0
    return pd.DataFrame(grid[:, margin:], dtype=object)


def as_numbers(rows: cells.Rows, source: object, decimal: str | None = None) -> np.ndarray:
    """Rows that must hold only numbers, or marks for missing ones. Short rows end in NaN."""
    frame = pd.DataFrame(with_decimal_points(rows, source, decimal), dtype=object)
    return Table.of(frame, str(source)).values(np.arange(frame.shape[1]))


def read_frame(
    path: str | os.PathLike[str], *, decimal: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """A table of records under one row of headings. Of a workbook, the first sheet with numbers.

    A column is float64 if all of its cells are plain numbers or missing. Otherwise it holds text,
    in which numbers have a decimal point and keep any percent sign.
    """
    path = Path(path)
    if workbooks.is_workbook(path):
        sheets = list(workbooks.read_sheets(path).values())
    else:
        content = text.read_text(path, cells.MAX_TABLE_BYTES, encoding=encoding)
        sheets = [cells.split_text(content, path)]
    for rows in sheets:
        table = Table.of(as_frame(rows, path, decimal), str(path))
        if len(table) > 1 and np.isfinite(table.numbers[1:]).any():
            return _records(table)
    raise ValueError(f"{path} holds no table with a row of headings and numbers under it.")


def _records(table: Table) -> pd.DataFrame:
    """Titles above the headings fill fewer of the columns."""
    filled = (table.words | np.isfinite(table.numbers)).sum(axis=1)
    wide = filled >= min(np.median(filled), filled.max() - 1)
    top = int(np.argmax(wide & (filled > min(1, filled.max() - 1))))
    body, columns = table.take(slice(top + 1, None)), {}
    for j in range(len(table.headings)):
        texts = [None if is_missing(cell) else cell for cell in body.labels(j)]
        worded = body.words[:, j].any() or any("%" in cell for cell in texts if cell)
        columns[j] = pd.Series(texts, dtype=object) if worded else body.numbers[:, j]
    return pd.DataFrame(columns).set_axis(unquoted(table.row(top)), axis=1)


def _with_corner(rows: cells.Rows) -> cells.Rows:
    """R writes no heading above the names or the wavelengths, so its first row is a cell short."""
    if len(rows) < 3 or not all(rows[0]) or {len(row) for row in rows[1:]} != {len(rows[0]) + 1}:
        return rows
    title, first = rows[0][0], np.array([as_number(row[0]) for row in rows[1:]])
    if np.isnan(first).all():
        short = np.isfinite(as_number(title)) or band_names.is_band(title)
    else:
        headed = INDEX.match(title) or (axes.could_be_wavelengths(first) and AXIS.match(title))
        short = axes.likeness(first) > axes.Likeness.NOTHING and not headed
    return [["", *rows[0]], *rows[1:]] if short and len(rows[0]) > 1 else rows
