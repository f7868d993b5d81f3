"""Tables with one spectrum in each column."""

import re
from itertools import pairwise

import numpy as np

from xunmix._errors import warn
from xunmix._labelled.bands import units
from xunmix._labelled.bands.axis import GOOD
from xunmix._labelled.libraries.spectra import ParsedSpectra
from xunmix._labelled.libraries.tables import axes
from xunmix._labelled.libraries.tables.axes import Likeness
from xunmix._labelled.libraries.tables.headings import (
    AXIS,
    BAND,
    BANDS,
    INDEX,
    NOTES,
    SPREAD,
    are_widths,
    names_the_bands,
    names_the_spectra,
    unit_in,
    without_percent,
)
from xunmix._labelled.libraries.tables.table import Table, is_garbled, unquoted


def from_columns(table: Table) -> list[ParsedSpectra]:
    """One part for each block of columns that has wavelengths of its own."""
    _report_columns_without_numbers(table)
    starts = axis_columns(table) or _repeats_of_the_first_column(table)
    blocks = [[j for j in table.numeric if a <= j < b] for a, b in pairwise([*starts, np.inf])]
    if len(starts) < 2 or any(len(block) < 2 for block in blocks):
        return [_from_block(table, table.numeric, starts or _unnamed_axis(table))]
    if before := [j for j in table.numeric if j < starts[0] and not _counts_rows(table, j)]:
        warn(f"In {table}, {table.describe(before)} has no wavelengths, and was left out.")
    return [_from_block(_without_padding(table, block), block, block[:1]) for block in blocks]


def axis_columns(table: Table) -> list[int]:
    """The columns of numbers that are headed as wavelengths.

    A material may be called "wave" or "centre", so any but the first must also look the part.
    """
    titles = table.headings
    named = [j for j in table.numeric if AXIS.match(titles[j])]
    alike = [j for j in named if axes.could_be_wavelengths(table.numbers[:, j])]
    if (first := _first_axis(table, named, alike)) is None:
        return []
    stems = {j: re.sub(r"[\W_\d]+$", "", titles[j]) for j in named}
    in_nm = [j for j in alike if axes.likeness(table.numbers[:, j]) == Likeness.NANOMETRES]
    return [first, *(j for j in named if j > first and (stems[j] == stems[first] or j in in_nm))]


def _first_axis(table: Table, named: list[int], alike: list[int]) -> int | None:
    """Of the columns `named` as wavelengths, `alike` are those whose values could be such."""
    titles = table.headings
    unnumbered = [j for j in named if not BAND.match(titles[j])]
    found = [j for j in alike if j in unnumbered or 2 * len(named) <= len(table.numeric)]
    by_heading = (j for j in unnumbered if j == table.numeric[0] or len(titles[j]) > 6)
    return found[0] if found else next(by_heading, None)


def name_column(table: Table) -> int | None:
    """A column of text that names the bands, as B8A or 450 nm does."""
    for j in table.textual:
        heading = table.headings[j]
        if names_the_spectra(heading) and not BANDS.match(heading) and heading.lower() != "index":
            continue
        if BANDS.match(heading) or axes.are_band_names(list(dict.fromkeys(table.column(j)))):
            return j
    return None


def _repeats_of_the_first_column(table: Table) -> list[int]:
    first = table.numbers[:, table.numeric[0]]
    if axes.likeness(first) != Likeness.NANOMETRES:
        return []
    repeats = [j for j in table.numeric if np.array_equal(table.numbers[:, j], first)]
    return repeats if len(repeats) > 1 else []


def _unnamed_axis(table: Table) -> list[int]:
    """The first column, or the one after a count, if its numbers look like wavelengths."""
    if len(table.numeric) < 2:
        return []
    first, second, *_ = table.numeric
    counts = _counts_rows(table, first) and not axes.could_be_wavelengths(table.numbers[:, first])
    column = second if counts else first
    values, others = table.numbers[:, column], [j for j in table.numeric if j > column]
    if table.indexed and column == 0 and units.look_like_centres(np.sort(values)):
        return [column]
    if not axes.could_be_wavelengths(values):
        return []
    if INDEX.match(table.headings[column]) and any(table.headings):
        return [column]
    if axes.are_surely_wavelengths(values, table.numbers[:, others]):
        return [column]
    if axes.likeness(values) == Likeness.MICROMETRES or name_column(table) is not None:
        return []
    warn(axes.GUESSED.format(table=table, line="column"))
    return [column]


def _counts_rows(table: Table, column: int) -> bool:
    values, title = table.numbers[:, column], table.headings[column]
    if BANDS.match(title) or (table.indexed and column == 0):
        return table.is_whole(column)
    if not title:
        return axes.likeness(values) == Likeness.COUNT
    return bool(INDEX.match(title) and table.is_whole(column) and np.all(np.diff(values) > 0))


def _without_padding(table: Table, block: list[int]) -> Table:
    """A block may have fewer rows than its neighbours."""
    return table.take((np.isfinite(table.numbers[:, block]) | table.words[:, block]).any(axis=1))


def _from_block(table: Table, columns: list[int], axis: list[int]) -> ParsedSpectra:
    titles = table.headings
    if axis:
        table = _without_totals(table, axis[0])
    stated = table.values(axis[:1])[:, 0] if axis else None
    counts = [j for j in columns if _counts_rows(table, j) or _counts_up_before(table, j, axis)]
    widths = [j for j in columns if are_widths(titles[j], table.numbers[:, j], stated)]
    flags = [j for j, title in enumerate(titles) if title.lower() in GOOD]
    kept = sorted(set(columns) - {*axis, *counts, *widths, *flags})
    kept = _without_spreads(table, kept)

    values = table.fractions(kept).T
    for j in flags:
        bad = (table.numbers[:, j] == 0) | (np.char.lower(table.column(j)) == "false")
        values[:, bad] = np.nan
    spectra = ParsedSpectra(values, unquoted([without_percent(titles[j]) for j in kept]))
    spectra.classes = table.classes and unquoted([table.classes[j] for j in kept])
    spectra.band_names = _band_names(table, counts)
    if stated is not None:
        fwhm = table.values(widths)[:, 0] if widths else None
        spectra.centres, spectra.fwhm = units.to_nanometres(stated, unit_in(titles[axis[0]]), fwhm)
    return spectra


def _counts_up_before(table: Table, column: int, axis: list[int]) -> bool:
    """Whatever it is called, a count before the wavelengths is no spectrum."""
    return bool(axis and column < axis[0] and np.all(np.diff(table.numbers[:, column]) == 1))


def _band_names(table: Table, counts: list[int]) -> list[str] | None:
    if (column := name_column(table)) is not None:
        return table.labels(column)
    numbers = [table.numbers[:, j] for j in counts if BANDS.match(table.headings[j])]
    if numbers and np.isfinite(numbers[0]).all():
        return [f"{number:.0f}" for number in numbers[0]]
    return None


def _without_totals(table: Table, axis: int) -> Table:
    """Rows of sums and means under the table have no wavelength."""
    end, cells = len(table), table.column(axis)
    while end > 1 and np.isnan(table.numbers[end - 1, axis]) and not is_garbled(cells[end - 1]):
        end -= 1
    if np.isfinite(table.numbers[end:]).any():
        warn(
            f"In {table}, the rows from {' '.join(table.row(end)).strip()[:40]!r} on have no "
            "wavelength, and were left out."
        )
    return table.take(slice(end))


def _without_spreads(table: Table, columns: list[int]) -> list[int]:
    matches = {j: SPREAD.match(table.headings[j]) for j in columns}
    spreads = [j for j, found in matches.items() if found and found[1] in (None, *table.headings)]
    if spreads:
        warn(
            f"In {table}, these columns hold errors and not spectra, and were left out: "
            f"{table.describe(spreads)}."
        )
    return [j for j in columns if j not in spreads]


def _report_columns_without_numbers(table: Table) -> None:
    used, left_out = {*table.numeric, name_column(table)}, []
    for j, heading in enumerate(table.headings):
        if j in used or heading.lower() in GOOD or not (heading or j in table.textual):
            continue
        if names_the_bands(heading) and j in table.textual and not axis_columns(table):
            table.values([j])  # Without their wavelengths, the spectra would be misread.
        one_name = names_the_spectra(heading) and len(set(table.column(j))) == 1
        if not (one_name or NOTES.match(heading)):
            left_out.append(j)
    if left_out:
        warn(
            f"In {table}, these columns hold few numbers or none, and were left out: "
            f"{table.describe(left_out)}. Correct them if they are spectra."
        )
