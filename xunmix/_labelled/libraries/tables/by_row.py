"""Tables with one spectrum in each row."""

import numpy as np

from xunmix._errors import warn
from xunmix._labelled.bands import units
from xunmix._labelled.libraries.spectra import ParsedSpectra
from xunmix._labelled.libraries.tables import axes
from xunmix._labelled.libraries.tables.headings import (
    AXIS,
    BAND,
    CLASS,
    NAME,
    are_widths,
    names_the_spectra,
    unit_in,
    without_percent,
)
from xunmix._labelled.libraries.tables.table import Table, are_shared_dates, as_number, is_garbled

_LEAST_NM = 150
"""Whole numbers below it, without a unit, number the bands."""


def from_rows(table: Table, material: str | None = None) -> ParsedSpectra:
    bands = _band_columns(table)
    band_names = [without_percent(table.headings[j]) for j in bands]
    axis, unit = _axis(band_names)
    if AXIS.match(table.headings[0]) and 0 not in bands:
        unit = unit or unit_in(table.headings[0])
    table, widths = _split_off_widths(table, bands, axis)
    table = _without_total(_without_empty_rows(table, bands), bands)

    others = sorted(set(range(len(table.headings))) - set(bands))
    class_column = next((j for j in others if CLASS.match(table.headings[j])), None)
    name_column = _name_column(table, others, class_column)
    unused = [j for j in others if table.headings[j].casefold() != str(material).casefold()]
    _report_left_out(table, bands, [j for j in unused if j != name_column])

    spectra = ParsedSpectra(
        table.fractions(bands), [""] * len(table), labelled=name_column is not None
    )
    spectra.band_names = band_names if all(band_names) else None
    if axis is not None and (unit or not _counts_bands(axis)):
        spectra.centres, spectra.fwhm = units.to_nanometres(axis, unit, widths)
    if name_column is not None:
        spectra.names = table.labels(name_column)
    if class_column not in (None, name_column):
        spectra.classes = table.labels(class_column)
    spectra.columns = {table.headings[j] or f"column {j + 1}": table.labels(j) for j in others}
    return spectra


def _band_columns(table: Table) -> list[int]:
    """Those that are named like bands if enough are, or else all that hold measurements."""
    named = axes.band_columns(table)
    measured = [j for j in table.numeric if not _holds_labels(table, j)]
    numbered = [j for j in measured if units.numbered(table.headings[j])]
    by_wavelength = units.from_labels([table.headings[j] for j in named]) is not None
    if len(named) > 1 and (by_wavelength or 2 * len(named) >= len(measured)):
        return named
    if len(numbered) > 1 and 2 * len(numbered) >= len(measured):
        return numbered
    # A band that no spectrum has is still a band.
    first, last = (0, len(table.headings) - 1) if table.file is None else (table.numeric[0], -1)
    span = range(first, max(last, table.numeric[-1]) + 1)
    empty = set(span) - {*table.numeric, *table.textual}
    return sorted([*measured, *(j for j in empty if not _holds_labels(table, j))]) or table.numeric


def _holds_labels(table: Table, column: int) -> bool:
    heading = table.headings[column]
    if column == 0 and (table.indexed or (not heading and any(table.headings))):
        return table.indexed or table.is_whole(0)
    return names_the_spectra(heading)


def _axis(band_names: list[str]) -> tuple[np.ndarray | None, str | None]:
    """The numbers in the headings, and the unit that they state."""
    found = [match for name in band_names if (match := BAND.match(name))]
    if not found or len(found) < len(band_names):
        return None, None
    return np.array([float(match[1].replace(",", ".")) for match in found]), found[0][2]


def _split_off_widths(
    table: Table, bands: list[int], axis: np.ndarray | None
) -> tuple[Table, np.ndarray | None]:
    keys = table.column(0)
    worded = np.flatnonzero(table.words[:, 0]).tolist()
    rows = [row for row in worded if are_widths(keys[row], table.numbers[row, bands], axis)]
    if not rows:
        return table, None
    return table.take(np.setdiff1d(range(len(table)), rows)), table.take(rows).values(bands)[0]


def _without_empty_rows(table: Table, bands: list[int]) -> Table:
    filled = np.isfinite(table.values(bands)).any(axis=1)
    if named := list(filter(None, table.take(~filled).column(0))):
        warn(
            f"In {table}, {len(named)} of the rows have no values, and were left out. The first "
            f"starts {named[0][:40]!r}."
        )
    return table.take(filled)


def _without_total(table: Table, bands: list[int]) -> Table:
    """A spreadsheet's last row of sums. A spectrum may have such a name as well."""
    if len(table) < 3 or table.row(-1)[0].lower() not in ("total", "sum"):
        return table
    values = table.numbers[:, bands]
    rest = values[-1] - np.nansum(values[:-1], axis=0)
    # A spreadsheet's sum may take in the wavelengths above the spectra.
    headings = [as_number(table.headings[j]) for j in bands]
    if not any(
        (np.abs(rest - extra) <= 0.01 * np.abs(values[-1])).all()
        for extra in (0, np.array(headings))
    ):
        return table
    warn(f"The last row of {table} is the sum of the others, and was left out.")
    return table.take(slice(-1))


def _counts_bands(axis: np.ndarray) -> bool:
    """Whether headings without a unit are band numbers, and not wavelengths."""
    return not (axis.min() >= _LEAST_NM or (axis % 1).any())


def _name_column(table: Table, others: list[int], class_column: int | None) -> int | None:
    if table.indexed and (0 in table.textual or not table.is_whole(0)):
        return 0
    rest = [j for j in others if j != class_column and any(table.column(j))]
    choices = _headed_as_names(table, rest, class_column)
    worded = _text_columns(table, rest, class_column)
    serial = [j for j in rest if _holds_labels(table, j)]
    first = [j for j in rest if j == 0 and not is_garbled(table.headings[0])]
    return next(iter(choices + worded + serial + first), None)


def _headed_as_names(table: Table, columns: list[int], class_column: int | None) -> list[int]:
    titled = [j for j in columns if table.headings[j] and NAME.match(table.headings[j])]
    textual = [j for j in titled if j in table.textual]
    # A file keeps its own serial numbers as names, unless each row has a class to itself.
    classes_are_names = class_column is not None and _is_distinct(table, class_column)
    return textual + titled if table.file and not classes_are_names else textual


def _text_columns(table: Table, columns: list[int], class_column: int | None) -> list[int]:
    textual = [j for j in columns if j in table.textual]
    if class_column is None:
        return sorted(textual, key=lambda j: are_shared_dates(table.column(j)))
    # Notes and dates repeat, and name nothing.
    return [*(j for j in textual if _is_distinct(table, j)), class_column]


def _is_distinct(table: Table, column: int) -> bool:
    return len(set(table.column(column))) == len(table)


def _report_left_out(table: Table, bands: list[int], others: list[int]) -> None:
    """Text describes the spectra, but a column of numbers may have been meant as a band."""
    numeric = set(table.numeric)
    left_out = [j for j in others if j in numeric and not _holds_labels(table, j)]
    for j in left_out:
        if bands[0] < j < bands[-1] and is_garbled(table.headings[j] or "0"):
            raise ValueError(
                f"In {table}, {table.headings[j][:40]!r} stands where a wavelength belongs, at "
                f"the top of column {j + 1}. Correct it, or move that column before the bands."
            )
    if left_out:
        warn(
            f"In {table}, these columns are not named like the bands, and were left out: "
            f"{table.describe(left_out)}. Rename them if they are bands, or else remove them."
        )
