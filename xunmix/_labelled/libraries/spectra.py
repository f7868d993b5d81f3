"""The spectra that a table or a file holds, and how several such parts get the same bands."""

from dataclasses import dataclass, field

import numpy as np

from xunmix._labelled.libraries.deleted import without_deleted

_MOST_JOINED_BANDS = 10_000


@dataclass
class ParsedSpectra:
    values: np.ndarray
    """(spectrum, band)"""
    names: list[str]
    """Empty text where a spectrum has none."""
    centres: np.ndarray | None = None
    fwhm: np.ndarray | None = None
    classes: list[str] | None = None
    columns: dict[str, list[str]] = field(default_factory=dict)
    """Further text about each spectrum, by heading."""
    band_names: list[str] | None = None
    labelled: bool = False
    """Whether the names come from a column. A heading may only say what was measured."""
    source: str = ""
    """The file or the sheet, if its name may be the better one for the spectra."""


def joint_centres(parts: list[ParsedSpectra]) -> np.ndarray | None:
    """The wavelengths of all the parts together, or None if they have the same bands already."""
    grids = [part.centres for part in parts if part.centres is not None]
    same = all(np.array_equal(grid, grids[0], equal_nan=True) for grid in grids)
    if same and len({part.values.shape[1] for part in parts}) == 1:
        return None
    if len(grids) < len(parts):
        raise ValueError(
            "The spectra have different bands, and not all have wavelengths to match them by. "
            "Open them one by one."
        )
    grid = np.unique(np.concatenate(grids))
    grid = grid[np.isfinite(grid) & (grid > 0)]
    if len(grid) > _MOST_JOINED_BANDS:
        bins = np.log(grid / grid[0]) / np.log(grid[-1] / grid[0]) * (_MOST_JOINED_BANDS - 1)
        grid = grid[np.unique(bins.astype(int), return_index=True)[1]]
    return grid


def stack(parts: list[ParsedSpectra], centres: np.ndarray | None) -> ParsedSpectra:
    """The parts as one, on the `centres` that `joint_centres` gave."""
    names = [name for part in parts for name in part.names]
    classes = None
    if any(part.classes for part in parts):
        classes = [name for part in parts for name in part.classes or part.names]
    if centres is None:
        placed = next((part for part in parts if part.centres is not None), parts[0])
        band_names = next((part.band_names for part in parts if part.band_names), None)
        values = np.concatenate([part.values for part in parts])
        return ParsedSpectra(
            values, names, placed.centres, placed.fwhm, classes, band_names=band_names
        )

    from xunmix._labelled.bands.resampling import interpolate_spectra

    blocks = [
        interpolate_spectra(without_deleted(part.values), part.centres, centres)
        for part in parts
        if part.centres is not None
    ]
    return ParsedSpectra(np.concatenate(blocks), names, centres, classes=classes)
