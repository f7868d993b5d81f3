"""Tables with one value in each row."""

import re

import numpy as np
import pandas as pd

from xunmix._errors import warn
from xunmix._labelled.bands import names as band_names
from xunmix._labelled.bands import units
from xunmix._labelled.libraries.spectra import ParsedSpectra
from xunmix._labelled.libraries.tables import axes
from xunmix._labelled.libraries.tables.headings import (
    AXIS,
    CLASS,
    NAME,
    PERCENT,
    QUANTITY,
    WIDTH,
    names_the_bands,
    names_the_spectra,
    unit_in,
    without_percent,
)
from xunmix._labelled.libraries.tables.table import Table, are_shared_dates

_WEAK_HEADINGS = ("band", "x")
"""These head the bands only if nothing else does."""


def long_axis(table: Table) -> int | None:
    """The column whose bands start again for each spectrum, if there is one."""
    if len(axes.band_columns(table)) > max(1, len(table.numeric) / 2):
        return None
    if (column := _axis_column(table)) is None:
        return None
    bands = pd.Index(_bands(table, column)).dropna()
    repeated = 0 < 2 * bands.nunique() <= len(bands)
    labelled = any(j != column for j in table.textual)
    return column if repeated or (labelled and bands.has_duplicates) else None


def _axis_column(table: Table) -> int | None:
    filled = sorted(table.numeric + table.textual)
    if named := [j for j in filled if names_the_bands(table.headings[j])]:
        return min(named, key=lambda j: table.headings[j].lower() in _WEAK_HEADINGS)
    for j in table.textual:
        if axes.are_band_names(list(dict.fromkeys(table.column(j)))):
            return j
    # Between a column of names and one of values, wavelengths are known without their heading.
    first = table.numeric[0]
    if (len(filled), len(table.numeric)) != (3, 2) or band_names.is_band(table.headings[first]):
        return None
    centres = np.unique(table.numbers[np.isfinite(table.numbers[:, first]), first])
    repeated = 1 < len(centres) <= len(table) / 2
    return first if repeated and units.look_like_centres(centres) else None


def _bands(table: Table, axis: int) -> np.ndarray:
    if axis in table.numeric:
        return table.numbers[:, axis]
    return np.array([name or None for name in table.labels(axis)], object)


def from_long(table: Table, axis: int) -> ParsedSpectra:
    if axis in table.numeric:
        table.take(slice(-1)).values([axis])  # Only a last row of totals may have a word there.
    if (unplaced := pd.isna(_bands(table, axis))).any():
        warn(f"In {table}, {unplaced.sum()} of the rows name no band, and were left out.")
        table = table.take(~unplaced)
    keys, value = _keys_and_value(table, axis)
    bands = _bands(table, axis)
    band_of_row, bands = pd.factorize(bands, sort=bands.dtype.kind == "f")
    labels = pd.DataFrame({j: table.labels(j) for j in keys})
    spectrum_of_row = labels.groupby(keys, sort=False).ngroup().to_numpy()
    if len(np.unique(spectrum_of_row * len(bands) + band_of_row)) < len(table):
        raise _unclear(table)

    values = np.full((spectrum_of_row.max() + 1, len(bands)), np.nan)
    values[spectrum_of_row, band_of_row] = _fractions(table, value)
    spectra = _labelled(table, values, labels.drop_duplicates())
    if (lone := np.bincount(spectrum_of_row) == 1).any() and not lone.all():
        warn(f"{spectra.names[lone.argmax()]!r} has only one row in {table}. Check its spelling.")
    _place_bands(spectra, table, axis, bands, np.unique(band_of_row, return_index=True)[1])
    return spectra


def _keys_and_value(table: Table, axis: int) -> tuple[list[int], int]:
    """The columns that tell the spectra apart, and the one that holds their values."""
    keys, rest = _labels_and_numbers(table, axis)
    measured = [j for j in rest if not table.is_whole(j)]
    values = _value_columns(table, rest, measured)
    keys += [j for j in rest if j not in values + measured]
    # A column that differs in every row numbers the rows, not the spectra.
    keys = [j for j in keys if len(set(table.column(j))) < len(table)]
    if not keys or len(values) != 1:
        raise _unclear(table)
    if left_out := [j for j in measured if j not in values]:
        warn(
            f"In {table}, the values were taken from {table.describe(values)}, and these columns "
            f"were left out: {table.describe(left_out)}."
        )
    return keys, values[0]


def _labels_and_numbers(table: Table, axis: int) -> tuple[list[int], list[int]]:
    """Of the columns that do not describe the bands, those that name spectra, and the rest."""
    titles = table.headings
    about_bands = [j for j, h in enumerate(titles) if names_the_bands(h) or WIDTH.match(h)]
    columns = sorted({*table.numeric, *table.textual} - {axis, *about_bands})
    labels = [j for j in columns if j in table.textual or names_the_spectra(titles[j])]
    return labels, [j for j in columns if j not in labels]


def _value_columns(table: Table, numeric: list[int], measured: list[int]) -> list[int]:
    """Prefer columns with fractional numbers, and then those headed as a measured quantity."""
    quantities = [j for j in numeric if QUANTITY.match(without_percent(table.headings[j]))]
    return [j for j in quantities if j in measured] or measured or quantities or numeric


def _unclear(table: Table) -> ValueError:
    return ValueError(
        f"The bands are repeated in {table}, as in a table with one value in each row. Of its "
        f"columns ({table.describe(range(len(table.headings)))}), keep the bands, one column of "
        "values, and one that names each spectrum."
    )


def _fractions(table: Table, column: int) -> np.ndarray:
    values, heading = table.fractions([column])[:, 0], table.headings[column]
    undivided = re.search("percent|pct", heading, re.I) or "%" in heading
    return values / 100 if undivided and not PERCENT.search(heading) else values


def _labelled(table: Table, values: np.ndarray, labels: pd.DataFrame) -> ParsedSpectra:
    titles, keys = table.headings, list(labels.columns)

    def unfitness(j: int) -> tuple[bool, ...]:
        named, is_class = NAME.match(titles[j]), bool(CLASS.match(titles[j]))
        return j not in table.textual, not named, is_class, are_shared_dates(labels[j].tolist())

    spectra = ParsedSpectra(
        values, labels[(name := min(keys, key=unfitness))].tolist(), labelled=True
    )
    classes = [j for j in keys if CLASS.match(titles[j]) and j != name]
    spectra.classes = labels[classes[0]].tolist() if classes else None
    spectra.columns = {titles[j] or f"column {j + 1}": labels[j].tolist() for j in keys}
    return spectra


def _place_bands(
    spectra: ParsedSpectra, table: Table, axis: int, bands: np.ndarray, first_rows: np.ndarray
) -> None:
    heading = table.headings[axis]
    if bands.dtype.kind != "f":
        spectra.band_names = bands.tolist()
    elif AXIS.match(heading) or units.look_like_centres(bands):
        widths = [j for j in table.numeric if WIDTH.match(table.headings[j])]
        fwhm = table.values(widths)[first_rows, 0] if widths else None
        spectra.centres, spectra.fwhm = units.to_nanometres(bands, unit_in(heading), fwhm)
    else:
        spectra.band_names = [f"{number:g}" for number in bands]
