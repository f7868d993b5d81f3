"""Tables with one spectrum in each row, or in each column."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xunmix._io import wavelengths
from xunmix._io.libraries.cells import Rows, as_numbers, is_missing
from xunmix._io.libraries.spectra import Options, Spectra, check_size, numbered


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.I)


_UNIT = r"nm|nanomet\w+|[uµμ]m|microns?|micromet\w+|cm\^?-1|wavenumbers?"
_AXIS = _pattern(
    r"\W*(wave.?(length|number)|wellenl|longueur|longitud de|lunghezza|comprimento|golfl|длина"
    rf"|波[长長]|파장|(wl|wvl|wav|wave|lambda|λ|cent(er|re)|x|x axis|{_UNIT})(?![a-z0-9]))"
)
_WIDTH = _pattern(r"(fwhm|band.?width|bandpass)(?![a-z])")
_INDEX = _pattern(r"(|#|bands?|channels?|index|no|nr|id|unnamed: 0)[ _.]*(number|no|nr)?\.?$")
_NAME = _pattern(r"((spectr\w+|sample|endmember)[ _]?)?(names?|id|label|)$")
_CLASS = _pattern(r"(class(es)?|materials?|category|group)([ _]?name)?$")
_UNITS_ONLY = _pattern(rf"[(\[]?({_UNIT}|%|percent|reflectance|-|1|)[)\]]?$")
_PERCENT = _pattern(r"[ _]*[(\[](?:\w+ )?(%|percent(age)?)[)\]]$")
_BAND = _pattern(
    r"(?:b|band|ch|channel|x|r|rrs|rho|ref|refl|reflectance|w|wl|wvl|wave|wavelength|nm)?[ _.]?"
    rf"(?:\d{{1,4}} ?[(\[])?(\d{{1,9}}(?:[.,]\d{{1,20}})?)[ _(\[]*({_UNIT})?[)\]]?$"
)


@dataclass
class _Table:
    path: Path
    cells: Rows
    numbers: np.ndarray

    def column(self, index: int, rows: list[int]) -> list[str]:
        return [self.cells[row][index] for row in rows]

    def values(self, rows: list[int], columns: list[int]) -> np.ndarray:
        """A block that must hold numbers only, or marks for missing ones."""
        block = self.numbers[np.ix_(rows, columns)]
        for i, j in np.argwhere(np.isnan(block)):
            row = self.cells[rows[i]]
            if not is_missing(row[columns[j]]):
                raise ValueError(
                    f"{self.path} has {row[columns[j]][:40]!r} where a number belongs, in column "
                    f"{columns[j] + 1} of the row that starts {row[0][:40]!r}. Correct or empty it."
                )
        return block


def read_table(rows: Rows, path: Path, options: Options) -> Spectra:
    numbers = as_numbers(rows, path, options.decimal) if rows else np.empty((0, 0))
    counts = np.isfinite(numbers).sum(axis=1)
    if counts.sum() < 2:
        raise ValueError(
            f"{path} holds no spectra. A table needs numbers, one spectrum in each row or column."
        )
    width = numbers.shape[1]
    table = _Table(path, [row + [""] * (width - len(row)) for row in rows], numbers)
    # Titles and notes above the table hold fewer numbers than its rows do.
    typical = np.median(counts[counts > 0])
    start = int(np.argmax(counts >= max(min(2, typical), typical / 2)))
    while start and counts[start - 1] and counts[start - 1] == sum(map(bool, rows[start - 1])):
        start -= 1
    body = [row for row in range(start, len(rows)) if counts[row] or _all_missing(rows[row])]
    filled = np.isfinite(numbers[body]).sum(axis=0)
    numeric = [
        j
        for j in np.flatnonzero(filled).tolist()
        if 2 * filled[j] > sum(not is_missing(cell) for cell in table.column(j, body))
    ]
    if not numeric:
        raise ValueError(f"{path} has no column of numbers. Check its separators.")
    headings, classes = _headings(table, start, numeric)
    layout = options.layout or _layout(table, body, numeric, headings)
    if layout == "rows":
        spectra = _from_rows(table, body, numeric, headings)
    else:
        spectra = _from_columns(table, body, numeric, headings, classes)
    if not len(spectra.values) or spectra.values.shape[1] < 2:
        raise ValueError(
            f"{path} holds no spectrum of two bands or more in its {layout}. "
            "Check the file, or pass layout='rows' or layout='columns'."
        )
    check_size(path, *spectra.values.shape)
    return spectra


def _all_missing(row: list[str]) -> bool:
    return all(map(is_missing, row))


def _headings(
    table: _Table, start: int, numeric: list[int]
) -> tuple[list[str] | None, list[str] | None]:
    """The row of text above the numbers, with any row of units added; and any row of classes."""
    units, classes = [""] * len(table.cells[0]), None
    for row in reversed(table.cells[:start]):
        if sum(bool(row[j]) for j in numeric) < max(1, min(2, len(numeric) - 1), len(numeric) / 2):
            break
        if len(numeric) > 1 and sum(map(bool, row)) == 1 and row[0]:
            break
        if all(_UNITS_ONLY.match(cell) for cell in row) and not any(units) and start > 1:
            units = row
        elif _CLASS.match(row[0]) and numeric[0] == 0 and classes is None and start > 1:
            classes = row
        else:
            kept = [u.strip("()[]") if re.search(f"{_UNIT}|%|percent", u) else "" for u in units]
            return [f"{h} ({u})" if u else h for h, u in zip(row, kept, strict=True)], classes
    return (units if any(units) else None), classes


def _axis_rank(values: np.ndarray) -> int:
    """How much numbers look like wavelengths: 3 as nm, 2 as µm, 1 as a count, or else 0."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return 0
    steps = np.diff(values)
    if values[0] in (0, 1) and np.all(steps == 1):
        return 1
    if max(np.mean(steps > 0), np.mean(steps < 0)) < 0.9:
        return 0
    if values.min() >= 150:
        return 3
    return 2 if 0.15 <= values.min() < 15 and values.max() < 250 else 0


def _band_headings(headings: list[str], numeric: list[int]) -> dict[int, re.Match[str]]:
    return {j: found for j in numeric if (found := _BAND.match(headings[j]))}


def _layout(table: _Table, body: list[int], numeric: list[int], headings: list[str] | None) -> str:
    if headings and any(_AXIS.match(headings[j]) and not _BAND.match(headings[j]) for j in numeric):
        return "rows" if len(_band_headings(headings, numeric)) > len(body) else "columns"
    across = _axis_rank(table.numbers[body[0]])
    down = _axis_rank(table.numbers[body, numeric[0]])
    if headings and len(_band_headings(headings, numeric)) >= max(2, len(numeric) / 2):
        return "rows"
    if len(numeric) == 1 or len(body) == 1:
        return "columns" if len(numeric) == 1 else "rows"
    first = table.cells[body[0]]
    labelled = any(table.column(j, body)[1] for j in range(numeric[0]))
    if headings and not (across > 1 and (labelled or np.isnan(table.numbers[body[0], 0]))):
        return "rows" if labelled and down < 2 and len(numeric) > len(body) else "columns"
    if labelled:
        return "rows"
    if _AXIS.match(first[0]) and down > 1:
        return "columns"
    if across != down:
        return "rows" if across > down else "columns"
    if across or len(numeric) == len(body):
        raise ValueError(
            f"{table.path} does not show whether its spectra are rows or columns. "
            "Pass layout='rows' or layout='columns'."
        )
    return "rows" if len(numeric) > len(body) else "columns"


def _unit(heading: str) -> str | None:
    found = re.search(rf"(?<![a-z])({_UNIT})(?![a-z])", heading, re.I)
    return found[1] if found else None


def _unquoted(names: list[str]) -> list[str]:
    """Spreadsheets mark text with a leading apostrophe."""
    return [name.removeprefix("'") for name in names]


def _filled(names: list[str], path: Path) -> list[str]:
    defaults = numbered(path, len(names))
    return [name or default for name, default in zip(_unquoted(names), defaults, strict=True)]


def _from_rows(
    table: _Table, body: list[int], numeric: list[int], headings: list[str] | None
) -> Spectra:
    top, axis, unit = table.cells[body[0]], None, None
    # A band that no spectrum has is still a band.
    empty = [j for j in range(len(top)) if _all_missing(table.column(j, body))]
    labels = _band_headings(headings, sorted(numeric + empty)) if headings else {}
    titled = any(_AXIS.match(cell) or _NAME.match(cell) or _CLASS.match(cell) for cell in top[:1])
    if len(labels) > 1:
        numeric, unit = list(labels), next(iter(labels.values()))[2]
        axis = np.array([float(found[1].replace(",", ".")) for found in labels.values()])
        if not unit and axis.min() < 150 and np.all(axis == axis.round()):
            axis = None  # Band numbers, with gaps perhaps.
    elif len(body) > 1 and (_axis_rank(table.numbers[body[0]]) or titled):
        numeric = np.flatnonzero(np.isfinite(table.numbers[body[0]])).tolist()
        headings, axis, unit, body = top, table.numbers[body[0], numeric], _unit(top[0]), body[1:]
    for j in set(range(numeric[0], numeric[-1])).difference(numeric) if numeric else ():
        if headings and np.isfinite(table.numbers[body, j]).all():
            raise ValueError(
                f"{table.path} has {headings[j][:40]!r} where a wavelength belongs, at the top of "
                f"column {j + 1}. Correct it, or move that column before the bands."
            )
    widths = [row for row in body if _WIDTH.match(table.cells[row][0])]
    totals = [row for row in body[-1:] if table.cells[row][0].lower() in ("total", "sum")]
    body = [row for row in body if row not in widths + totals]
    body = [row for row in body if np.isfinite(table.numbers[row, numeric]).any()]
    centres = fwhm = None
    if axis is not None:
        stated = table.values(widths, numeric)[0] if widths else None
        centres, fwhm = wavelengths.to_nanometres(axis, unit, stated)

    others = sorted(set(range(len(top))) - set(numeric))
    columns = {(headings[j] if headings else "") or f"column {j + 1}": j for j in others}
    class_column = next((j for heading, j in columns.items() if _CLASS.match(heading)), None)
    rest = [j for j in others if j != class_column and any(table.column(j, body))]
    named = [j for j in rest if headings and headings[j] and _NAME.match(headings[j])]
    worded = [j for j in rest if np.isnan(table.numbers[body, j]).any()]
    fallback = worded + rest if class_column is None else [*worded, class_column]
    choices = [j for j in named if j in worded] + named + fallback
    names = table.column(choices[0], body) if choices else [""] * len(body)
    classes = None
    if class_column is not None and class_column != choices[0]:
        classes = _unquoted(table.column(class_column, body))
    text = {heading: _unquoted(table.column(j, body)) for heading, j in columns.items()}
    values = table.values(body, numeric)
    return Spectra(values, _filled(names, table.path), centres, fwhm, classes, text)


def _from_columns(
    table: _Table,
    body: list[int],
    numeric: list[int],
    headings: list[str] | None,
    classes: list[str] | None,
) -> Spectra:
    if not headings and len(body) > 1 and np.isnan(table.numbers[body[0], numeric[0]]):
        # The names are numbers.
        headings, body = table.cells[body[0]], body[1:]
    titles = headings or [""] * len(table.cells[0])
    counting = [j for j in numeric if _axis_rank(table.numbers[body, j]) == 1]
    index = [j for j in numeric if _INDEX.match(titles[j]) and (titles[j] or j in counting)]
    axes = [j for j in numeric if _AXIS.match(titles[j])][:1]
    if not axes and len(numeric) > 1:
        ranks = {j: _axis_rank(table.numbers[body, j]) for j in numeric[:2]}
        j = numeric[1] if numeric[0] in index and ranks[numeric[0]] < 2 else numeric[0]
        steps = np.diff(table.numbers[body, j])
        even = (
            ranks[j] and np.median(np.abs(np.diff(steps, append=steps[-1]) / _or_one(steps))) < 0.1
        )
        if ranks[j] == 3 or (ranks[j] == 2 and (even or _INDEX.match(titles[j]))):
            axes = [j]
    widths = [j for j in numeric if _WIDTH.match(titles[j])]
    repeats = [j for j in numeric if axes and j != axes[0] and titles[j] == titles[axes[0]] != ""]
    kept = sorted(set(numeric) - {*axes, *widths, *index, *repeats})
    centres = fwhm = None
    if axes:
        while len(body) > 1 and np.isnan(table.numbers[body[-1], axes[0]]):  # Totals and means.
            body = body[:-1]
        axis = table.values(body, axes + repeats)
        if not np.array_equal(axis, np.broadcast_to(axis[:, :1], axis.shape), equal_nan=True):
            raise ValueError(
                f"{table.path} has several different columns of wavelengths. "
                "Save each with its spectra as a file of its own, and open them as a list."
            )
        stated = table.values(body, widths)[:, 0] if widths else None
        centres, fwhm = wavelengths.to_nanometres(axis[:, 0], _unit(titles[axes[0]]), stated)
    values = table.values(body, kept).T
    values[[bool(_PERCENT.search(titles[j])) for j in kept]] /= 100
    names = _filled([_PERCENT.sub("", titles[j]) for j in kept], table.path)
    return Spectra(values, names, centres, fwhm, classes and _unquoted([classes[j] for j in kept]))


def _or_one(steps: np.ndarray) -> np.ndarray:
    return np.where(steps == 0, 1, steps)
