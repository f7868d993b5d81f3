"""Whether a table has its spectra in rows or in columns, or one value in each row."""

import numpy as np

from xunmix._labelled.bands import names as band_names
from xunmix._labelled.bands import units
from xunmix._labelled.libraries.spectra import ParsedSpectra
from xunmix._labelled.libraries.tables import axes
from xunmix._labelled.libraries.tables.by_column import axis_columns, from_columns, name_column
from xunmix._labelled.libraries.tables.by_row import from_rows
from xunmix._labelled.libraries.tables.headings import BAND, BANDS, names_the_spectra
from xunmix._labelled.libraries.tables.long import from_long, long_axis
from xunmix._labelled.libraries.tables.table import Layout, Table, as_number


def read_spectra(
    table: Table, layout: Layout | None = None, material: str | None = None
) -> list[ParsedSpectra]:
    """The spectra in a table's body, in one part for each set of wavelengths that it has.

    `material` is the heading of a column that the caller will use, so it is not called left out.
    """
    if layout is None and (axis := long_axis(table)) is not None:
        return [from_long(table, axis)]
    if (layout or find_layout(table)) == "rows":
        return [from_rows(table, material)]
    return from_columns(table)


def find_layout(table: Table) -> Layout:
    bands = axes.band_columns(table)
    if len(bands) >= max(2, len(table.numeric) / 2):
        return "columns" if _has_bands_down_too(table, bands) else "rows"
    if axis_columns(table) or name_column(table) is not None or BANDS.match(table.headings[0]):
        return "columns"
    if _has_unnamed_wavelengths(table):
        return "columns"
    if len(bands) > 1 and units.from_labels([table.headings[j] for j in bands]) is not None:
        return "rows"
    return _in_memory(table) if table.file is None else _in_a_file(table)


def _has_bands_down_too(table: Table, bands: list[int]) -> bool:
    """Whether headings such as B1, B2 and B3 name spectra, as the wavelengths are in a column."""
    named = [j for j in axis_columns(table) if table.headings[j].lower() != "x"]
    first = table.numeric[0]
    down, heading = table.numbers[:, first], table.headings[first]
    across = units.from_labels([table.headings[j] for j in bands])
    if named:
        return across is None or axes.could_be_wavelengths(table.numbers[:, named[0]])
    if first >= bands[0] or band_names.is_quality(heading):
        return across is None and _has_bands_by_name(table, bands)
    if BANDS.match(heading):
        return across is None or axes.could_be_wavelengths(down)
    return not names_the_spectra(heading) and _first_column_is_axis(table, bands, across)


def _first_column_is_axis(table: Table, bands: list[int], across: np.ndarray | None) -> bool:
    """Judge the first numeric column by its values. `across` is what the headings hold, in nm."""
    first = table.numeric[0]
    down, heading = table.numbers[:, first], table.headings[first]
    if across is None and all(np.isfinite(as_number(table.headings[j])) for j in bands):
        return _has_unnamed_wavelengths(table)
    if across is not None and axes.are_plainly_wavelengths(across):
        if axes.are_plainly_wavelengths(down) and not (heading or table.indexed):
            raise _undecided(table)
        return False
    return axes.are_plainly_wavelengths(down) and not _are_row_numbers(table, first, bands)


def _are_row_numbers(table: Table, column: int, others: list[int]) -> bool:
    """A part of a longer table counts up like a spectrometer, but has labels or jumpy values."""
    if not table.is_whole(column) or np.nanmedian(np.abs(np.diff(table.numbers[:, column]))) > 2:
        return False
    values = np.nan_to_num(table.numbers[:, others])
    steps = np.median(np.abs(np.diff(values, axis=0)), axis=0)
    return bool(table.textual or np.median(steps - 0.05 * values.std(axis=0)) >= 0)


def _has_bands_by_name(table: Table, bands: list[int]) -> bool:
    if (column := name_column(table)) is None:
        return False
    only_numbers = all(np.isfinite(as_number(table.headings[j])) for j in bands)
    in_nm = all((found := BAND.match(name)) and found[2] for name in table.column(column))
    return only_numbers or in_nm or bool(BANDS.match(table.headings[column]))


def _has_unnamed_wavelengths(table: Table) -> bool:
    first, *others = table.numeric
    down = table.numbers[:, first]
    if not others or (table.textual and names_the_spectra(table.headings[table.textual[0]])):
        return False
    if table.indexed and first == 0:
        ordered = axes.could_be_wavelengths(down) or not table.is_whole(0)
        return ordered and (units.look_like_centres(np.sort(down)) or axes.is_evenly_spaced(down))
    if table.file:
        return any(table.headings) and axes.could_be_wavelengths(down)
    # In a series of mixtures, every band changes evenly.
    alone = not table.textual and not axes.is_evenly_spaced(table.numbers[:, others[0]])
    plain = alone and axes.are_plainly_wavelengths(down) and (len(down) > 4 or any(table.headings))
    return plain or axes.stand_apart(down, table.numbers[:, others])


def _in_memory(table: Table) -> Layout:
    """As in an array, each row is a spectrum, unless the columns are long and named as spectra."""
    headings = [table.headings[j] for j in table.numeric]
    like_bands = any(not h or units.numbered(h) or band_names.is_band(h) for h in headings)
    labelled = table.indexed or table.textual or any(map(names_the_spectra, headings))
    return "rows" if like_bands or labelled or len(table) <= len(headings) else "columns"


def _in_a_file(table: Table) -> Layout:
    count, labelled = len(table.numeric), [j for j in table.textual if j < table.numeric[0]]
    if count == 1 or len(table) == 1:
        return "columns" if count == 1 else "rows"
    if any(table.headings):
        named = any(names_the_spectra(table.headings[j]) for j in labelled)
        return "rows" if labelled and (named or count > len(table)) else "columns"
    if labelled:
        return "rows"
    return _of_bare_numbers(table)


def _of_bare_numbers(table: Table) -> Layout:
    """With neither headings nor names, only a first row or column of wavelengths can tell."""
    count = len(table.numeric)
    across, down = table.numbers[0], table.numbers[:, table.numeric[0]]
    row, column = ((axes.are_plainly_wavelengths(v), axes.likeness(v)) for v in (across, down))
    if column > row:
        return "columns"
    if axes.likeness(across) or count == len(table):
        raise _undecided(table)
    return "rows" if count > len(table) else "columns"


def _undecided(table: Table) -> ValueError:
    remedy = "Pass layout='rows' or layout='columns'."
    if table.file is None:
        remedy = "Name the column of wavelengths 'wavelength', or the column of names 'name'."
    return ValueError(f"The spectra in {table} could be rows or columns. {remedy}")
