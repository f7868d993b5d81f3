"""A DataFrame's cells as numbers and as text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from xunmix._labelled.libraries.tables.headings import PERCENT

Layout = Literal["rows", "columns"]
Positions = Sequence[int] | np.ndarray

NUMERAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]{1,4})?%?")
DASHES = {"-", "--", "–", "—"}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf", "#div/0!"}
_MISSING |= {"#num!", "infinity", "-infinity", "∞", "-∞", *DASHES}
_MISSING |= {"1.#inf", "-1.#inf", "-1.#ind", "1.#qnan", "-nan(ind)"}  # As Windows prints them.
_GARBLED = re.compile(r"[+-]?[.,]?\d.*|[^\d]?[.,]\d+|[OlI]\d[\d.,]*", re.S)
_DATE = re.compile(r"\d{1,4}([-/. ])(\d{1,2}|[A-Za-z]{3,9})\1\d{1,4}([ T]\d.*)?")
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")
_WORD = np.inf


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    numbers: np.ndarray
    """NaN where a cell holds no number."""
    words: np.ndarray
    """Where a cell holds text that is neither a number nor a mark for a missing one."""
    headings: list[str]
    """Empty text where a column has none."""
    file: str | None = None
    """None for a table that was made in memory."""
    indexed: bool = False
    """Whether the first column was the DataFrame's index."""
    classes: list[str] | None = None
    """A further row of headings."""

    @classmethod
    def of(cls, frame: pd.DataFrame, file: str | None = None) -> "Table":
        headings = _headings(frame.columns)
        if indexed := not _only_counts(frame.index):
            headings = [as_text(name) for name in frame.index.names] + headings
            index = frame.index.set_names([None] * frame.index.nlevels).to_frame(index=False)
            frame = pd.concat([index, frame.reset_index(drop=True)], axis=1, ignore_index=True)
        typed = np.array([dtype.kind in "fiu" for dtype in frame.dtypes], bool)
        numbers = np.empty(frame.shape)
        stored = frame.iloc[:, typed].to_numpy(np.float64, na_value=np.nan)
        numbers[:, typed] = np.where(np.isfinite(stored), stored, np.nan)
        numbers[:, ~typed] = np.frompyfunc(_parse, 1, 1)(frame.iloc[:, ~typed].to_numpy(object))
        words = np.isinf(numbers)
        numbers[words] = np.nan
        return cls(frame, numbers, words, headings, file, indexed)

    def __len__(self) -> int:
        return len(self.numbers)

    def __str__(self) -> str:
        return self.file or "the table"

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold more numbers than words."""
        counts = np.isfinite(self.numbers).sum(axis=0)
        return np.flatnonzero(counts > self.words.sum(axis=0)).tolist()

    @cached_property
    def textual(self) -> list[int]:
        """The other columns, unless they are empty."""
        return np.setdiff1d(np.flatnonzero(self.words.any(axis=0)), self.numeric).tolist()

    def take(self, rows: Positions | slice) -> "Table":
        frame = self.frame.iloc[rows]
        return replace(self, frame=frame, numbers=self.numbers[rows], words=self.words[rows])

    def under_first_row(self) -> "Table":
        """With the first row as the headings."""
        return replace(self.take(slice(1, None)), headings=self.row(0))

    def row(self, row: int) -> list[str]:
        return [as_text(cell) for cell in self.frame.iloc[[row]].to_numpy(object)[0]]

    def column(self, column: int) -> list[str]:
        return [as_text(cell) for cell in self.frame.iloc[:, column].tolist()]

    def labels(self, column: int) -> list[str]:
        return unquoted(self.column(column))

    def is_whole(self, column: int) -> bool:
        return not np.nan_to_num(self.numbers[:, column] % 1).any()

    def describe(self, columns: Positions) -> str:
        """Some columns, for a message."""
        shown = [repr(self.headings[j][:40] or f"column {j + 1}") for j in columns[:6]]
        return ", ".join(shown) + (f" and {len(columns) - 6} more" if len(columns) > 6 else "")

    def values(self, columns: Positions) -> np.ndarray:
        """(row, column) values of columns that must hold numbers, or marks for missing ones."""
        if (words := self.words[:, columns]).any():
            row, at = np.argwhere(words)[0]
            cells = self.row(row)
            raise ValueError(
                f"In {self}, {cells[columns[at]][:40]!r} stands where a number belongs, in "
                f"{self.describe([columns[at]])} of the row that starts {cells[0][:40]!r}. "
                "Correct that cell, or empty it."
            )
        return self.numbers[:, columns]

    def fractions(self, columns: Positions) -> np.ndarray:
        """`values`, with percentages divided once, whether the heading or the cell has the sign."""
        block = self.values(columns)
        for at, column in enumerate(columns):
            if PERCENT.search(self.headings[column]):
                cells = self.frame.iloc[:, column].tolist()
                signed = np.array([isinstance(cell, str) and "%" in cell for cell in cells], bool)
                block[~signed, at] /= 100
        return block


def as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    return "" if pd.isna(cell) is True else str(cell)


def as_number(cell: str) -> float:
    """NaN if the text is no number."""
    value = _parse(cell)
    return value if value != _WORD else np.nan


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def are_shared_dates(cells: list[str]) -> bool:
    """As names, they would make one class of all that was measured on a day."""
    return len(set(cells)) < len(cells) and all(map(_DATE.fullmatch, filter(None, cells)))


def is_garbled(word: str) -> bool:
    """Whether text that is no number was probably meant as one."""
    return bool(_GARBLED.fullmatch(word))


def unquoted(names: list[str]) -> list[str]:
    """Spreadsheets mark text with a leading apostrophe."""
    return [name.removeprefix("'") for name in names]


def _parse(cell: object) -> float:
    """The cell's value, NaN if it is missing, and `_WORD` if it is anything else."""
    if not isinstance(cell, str | bool) and isinstance(cell, Real):
        return float(cell) if np.isfinite(float(cell)) else np.nan
    text = as_text(cell).strip()
    if not NUMERAL.fullmatch(text):
        return np.nan if is_missing(text) else _WORD
    try:
        return float(text)
    except ValueError:  # A percentage, or Fortran's exponent.
        value = float(text.lower().replace("d", "e").removesuffix("%"))
        return value / 100 if text.endswith("%") else value


def _only_counts(labels: pd.Index) -> bool:
    """Whether these are the labels that pandas gives when there are none."""
    counting = labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))
    return counting and labels.name is None


def _headings(columns: pd.Index) -> list[str]:
    if _only_counts(columns):
        return [""] * len(columns)
    headings = map(as_text, columns.get_level_values(-1))
    return ["" if _UNNAMED.fullmatch(heading) else heading.strip() for heading in headings]
