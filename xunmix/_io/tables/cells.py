"""Text as rows of cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator

from xunmix._errors import warn
from xunmix._io import limits
from xunmix._io.tables.numerals import NUMBER, SPACED
from xunmix._labelled.libraries.tables.headings import UNIT

Rows = list[list[str]]

MAX_TABLE_BYTES = 2**28
MAX_TABLE_ROWS = 2 * limits.MAX_LIBRARY_SPECTRA
MAX_TABLE_CELLS = 20_000_000
_PLAIN_SPACES = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")
_PAIR = re.compile(r"(?<![^\t\n])([\d.]+), +(?=[+-]?\d*\.\d)")
"""A wavelength and its value with a comma between them, in a cell between tabs."""
_COMMENT = re.compile(r"^(?:(#(?=\d))|[#%]+ *(?=[^\s,;|]))", re.M)
"""The mark that starts a comment. It is in the first group if a digit follows at once."""
_COMMENTED_ROW = re.compile(r"^[#%]+ +[+-]?\.?\d[\d.,;|eE+\- \t]*$\n?", re.M)
_SAMPLE_CHARACTERS = 100_000


def split_text(text: str, source: object) -> Rows:
    """Split at the separator that leaves the most numbers."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):
        return collect(_split(text[declared.end() :], declared[1]), source)
    sample = text[:_SAMPLE_CHARACTERS]
    scores = {mark: _score(collect(_split(sample, mark), source)) for mark in "\t;|, "}
    scores[" "] /= 2  # Names hold spaces and numbers too.
    mark = max(scores, key=scores.__getitem__)
    limits.check(source, "rows", text.count("\n"), MAX_TABLE_ROWS)
    if mark != " " and '"' not in text:
        limits.check(source, "cells", text.count(mark) + text.count("\n"), MAX_TABLE_CELLS)
    return collect(_noting_odd_rows(_split(text, mark), source), source)


def split_words(text: str, source: object) -> Rows:
    """Split a table of words at its commonest separator."""
    return collect(_split(text, max("\t;|,", key=text.count)), source)


def _split(text: str, mark: str) -> Iterator[list[str]]:
    # NumPy, R and gnuplot write the headings as a comment. Further down, a comment of numbers is
    # a row that was taken out, but "#1" may be a name.
    below = found.end() if (found := re.match(r"(?:\s*+[#%].*+)++", text)) else 0
    text = text[:below] + _COMMENTED_ROW.sub("", text[below:])
    text = _COMMENT.sub(lambda mark: mark[0] if mark[1] and mark.start() >= below else "", text)
    if mark == "\t" and re.search(r"\t[\d.]+, ", text[:_SAMPLE_CHARACTERS]):
        text = _PAIR.sub(r"\1\t", text)
    if mark != " ":
        return csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
    text = re.sub(r"\t|(?<!\d)[\xa0\u202f]|[\xa0\u202f](?!\d{3}(?!\d))", " ", text)
    # A unit stays with the heading before it.
    text = re.sub(r"(?<=[^\W\d]) +(?=[(\[])", "\xa0", text)
    text = re.sub(rf"(?im)^( *wave\w+) ({UNIT})(?= )", "\\1\xa0\\2", text)
    lines = [line.strip(" \n") for line in io.StringIO(text)]
    width = len(next((line for line in reversed(lines) if line), "").split())
    for at, line in enumerate(lines):
        # In columns that are lined up, names may hold single spaces.
        if len(line.split()) > width > 1 and len(names := re.split(" {2,}", line)) == width:
            lines[at] = " ".join(name.replace(" ", "\xa0") for name in names)
    return csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=True)


def _score(rows: Rows) -> float:
    cells = [
        SPACED.sub("", cell)
        if "," in cell or (cell.count(" ") == 1 and "." not in cell.split(" ")[0] and len(row) > 1)
        else cell
        for row in rows
        for cell in row
    ]
    numbers = sum(bool(NUMBER.fullmatch(c)) and c.count(",") < 2 for c in cells)
    unsplit = sum(bool(re.fullmatch(r"[\d.,eE+-]+[;|\s]+[\d.,eE+-]+", c[:99])) for c in cells)
    return numbers - 2 * unsplit


def collect(rows: Iterable[list[str]], source: object) -> Rows:
    kept, width = [], 0
    try:
        for count, row in enumerate(rows):
            limits.check(source, "rows", count, MAX_TABLE_ROWS)
            cells = [cell.strip() if cell.isascii() else _plain(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not re.fullmatch(r"[=_]{3,}|:?---[-:]*", "".join(cells[:2])):  # A rule.
                kept.append(cells)
                width = max(width, len(cells))
                limits.check(source, "cells", width * len(kept), MAX_TABLE_CELLS)
    except csv.Error as error:
        raise ValueError(f"{source} is not a table ({error}). Check its quotes.") from None
    return kept


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip()).translate(_PLAIN_SPACES)


def _noting_odd_rows(rows: Iterable[list[str]], source: object) -> Iterator[list[str]]:
    """A row of numbers with too few or too many cells has lost some, or has them out of place."""
    usual, repeats, odd = 0, 0, None
    for row in rows:
        yield row
        if odd or not row:
            continue
        if repeats < 2:
            usual, repeats = len(row), repeats + 1 if len(row) == usual else 1
            repeats *= _holds_numbers(row)
        elif (len(row) < usual or any(row[usual:])) and _holds_numbers(row):
            odd = row
    if odd:
        warn(
            f"In {source}, the row that starts {odd[0][:40]!r} has {len(odd)} cells, and the rows "
            f"above it have {usual}. Check it, since its values may be in the wrong columns."
        )


def _holds_numbers(row: list[str]) -> bool:
    cells = [cell.strip() for cell in row[1:] or row if cell.strip()]
    return bool(cells) and all(map(NUMBER.fullmatch, cells))
