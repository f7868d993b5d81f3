"""A library's values on a cube's bands: by wavelength, else by name, else by position."""

import numpy as np
import xarray as xr

from xunmix._errors import warn
from xunmix._labelled.bands import sensors
from xunmix._labelled.bands.axis import Axis, common_ranges, fwhm, usual_axis, wavelengths
from xunmix._labelled.bands.by_name import columns_by_name, columns_by_position
from xunmix._labelled.cubes.dims import Labelled

_MULTISPECTRAL = 25
"""At most so many bands, at least so many nm apart, are separate filters and not a curve."""
_FIELD_SPECTROMETER_STEP = 2.5


def pair(library: xr.DataArray, like: Labelled) -> np.ndarray:
    """(spectrum, band of `like`), NaN where the library has no such band."""
    source, target = _axis(library), _axis(like)
    if not (source and target):
        if (columns := columns_by_name(library, like)) is not None:
            return _take(library.values, columns)
        source, target = source or _implied(library, target), target or _implied(like, source)
    if source and target:
        return _by_wavelength(library.values, source, target)
    return _take(library.values, columns_by_position(library, like))


def overlapping(source: Axis, target: Axis) -> np.ndarray:
    """For each target band, the nearest source band that sees the same light, or -1.

    Two bands do so if the centre of one lies within the other.
    """
    distances = np.nan_to_num(np.abs(target[0][:, None] - source[0]), nan=np.inf)
    reach = np.fmax(band_widths(target)[:, None], band_widths(source)) / 2
    distances[~(distances <= reach)] = np.inf
    return np.where(np.isfinite(distances).any(axis=1), distances.argmin(axis=1), -1)


def band_widths(axis: Axis) -> np.ndarray:
    """As stated, or those of a well-known sensor, or else the distance to the nearest band."""
    from xunmix._labelled.bands.resampling import widths_or_spacing

    centres, widths = axis
    found, known = np.full(len(centres), np.nan), np.isfinite(centres)
    widths = sensors.known_widths(centres) if widths is None else widths
    found[known] = widths_or_spacing(centres[known], None if widths is None else widths[known])
    return found


def span(centres: np.ndarray) -> str:
    return f"{np.nanmin(centres):.0f}–{np.nanmax(centres):.0f} nm"


def _axis(labelled: Labelled) -> Axis | None:
    centres = wavelengths(labelled)
    return None if centres is None else (centres, fwhm(labelled))


def _take(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.where(columns >= 0, values[:, columns], np.nan)


def _spacing(centres: np.ndarray) -> float:
    """The usual distance between the bands if they are a multispectral sensor's, or else 0."""
    steps = np.diff(np.unique(centres[centres > 0]))
    spacing = float(np.median(steps)) if 0 < len(steps) < _MULTISPECTRAL else 0
    return spacing if spacing >= _MULTISPECTRAL else 0


def _by_wavelength(values: np.ndarray, source: Axis, target: Axis) -> np.ndarray:
    from xunmix._labelled.bands.resampling import resample_spectra

    (ours, our_widths), (theirs, their_widths) = source, target
    if (columns := _same_filters(ours, theirs)) is not None:
        return _take(values, columns)
    if (columns := _same_instrument(source, target)) is not None:
        return _take(values, columns)
    if their_widths is None and _spacing(theirs):
        their_widths = sensors.known_widths(theirs)
        if their_widths is None and not _spacing(ours) and len(ours) > len(theirs):
            warn(
                f"The cube's {len(theirs)} bands are far apart and have no stated widths, so each "
                "is taken to be as wide as the distance to its nearest neighbour. Give the true "
                "ones, as in cube.assign_coords(fwhm=('band', widths))."
            )
    if (
        _spacing(ours)
        and _spacing(theirs)
        and their_widths is not None
        and sensors.by_centres(ours)
    ):
        # Nothing is known between a sensor's bands, as of the red edge from Landsat's.
        values = _take(values, overlapping(source, (theirs, their_widths)))
    else:
        values = resample_spectra(values, ours, theirs, our_widths, their_widths)
    if np.isnan(values).all():
        raise ValueError(
            f"The library ({span(ours)}) covers none of the bands ({span(theirs)}). Check both "
            "wavelength coordinates; any unit but nm or µm must be in their attrs['units']."
        )
    return values


def _same_instrument(source: Axis, target: Axis) -> np.ndarray | None:
    """Where the target is a selection of the source's own bands, as ``cube[::2]`` is."""
    from xunmix._labelled.bands.resampling import SAME_CENTRE

    (ours, our_widths), (theirs, their_widths) = source, target
    order = np.argsort(ours)
    # The nearest, since two overlapping spectrometers can have nearly the same centre.
    midpoints = (ours[order][1:] + ours[order][:-1]) / 2
    columns = order[np.searchsorted(midpoints, theirs)]
    if not np.all(np.abs(ours[columns] - theirs) <= SAME_CENTRE) or len(set(ours)) < len(ours):
        return None
    if our_widths is not None and their_widths is not None:
        return columns if np.allclose(our_widths[columns], their_widths, rtol=0.01) else None
    # A field spectrometer's even steps meet any sensor's round centres by chance.
    step = np.nanmedian(np.diff(ours[order], prepend=0))
    by_chance = step <= _FIELD_SPECTROMETER_STEP or sensors.by_centres(theirs)
    return None if by_chance or their_widths is not None else columns


def _same_filters(source: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """One sensor's centres are published in several roundings, as 833 and 842 nm."""
    if not (spacing := _spacing(source)) or not _spacing(target):
        return None
    distances = np.nan_to_num(np.abs(target[:, None] - source), nan=np.inf)
    near = distances.min(axis=1) <= (0.012 * target).clip(6, spacing / 3)
    columns = np.where(near, distances.argmin(axis=1), -1)
    enough = near.sum() >= min(np.isfinite(source).sum(), np.isfinite(target).sum())
    return columns if enough and len(set(columns[near])) == near.sum() else None


def _implied(labelled: Labelled, other: Axis | None) -> Axis | None:
    """The centres and widths that names such as swir16 stand for, beside the `other` side's."""
    if other is None or (ranges := common_ranges(labelled)) is None:
        return None
    if not _spacing(other[0]):
        return usual_axis(labelled)
    low, centres, high, widths = ranges
    inside = (low[:, None] <= other[0]) & (other[0] < high[:, None])
    distances = np.where(inside, np.abs(other[0] - centres[:, None]), np.inf)
    return np.where(inside.any(axis=1), other[0][distances.argmin(axis=1)], np.nan), widths
