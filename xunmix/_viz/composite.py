"""Colour composites of a scene, for the figure and the dashboard: their bands and stretch."""

from typing import get_args

import numpy as np
import xarray as xr

from xunmix._types import Stretch
from xunmix.methods import describe

STRETCHES: tuple[Stretch, ...] = get_args(Stretch)

TRUE_COLOUR = "true colour"
PRESETS = {
    TRUE_COLOUR: (650, 555, 475),
    "near infrared": (850, 650, 555),
    "short-wave infrared": (2200, 850, 555),
}
"""The wavelengths of red, green and blue, in nm."""

_NEAR_ENOUGH = 0.09
_CLIPPED = 0.02
_DARKEST, _BRIGHTEST = 0.002, 0.995
# The pixel at this quantile of brightness is drawn at least this bright, from 0 to 1.
_DARK_GROUND, _DARK_GROUND_LEVEL = 0.2, 0.28


def nearest_bands(centres: np.ndarray | None, wanted: tuple[float, ...]) -> tuple[int, ...] | None:
    """The position of the band nearest to each wavelength, or None if one has no band near it."""
    if centres is None:
        return None
    misses = np.abs(np.nan_to_num(centres)[:, None] / wanted - 1)
    return tuple(misses.argmin(axis=0).tolist()) if misses.min(0).max() < _NEAR_ENOUGH else None


def presets(spectra: xr.DataArray, usable: np.ndarray) -> dict[str, tuple[int, ...]]:
    """The standard composites that the usable bands allow, or else three bands spread out."""
    usable = usable if usable.any() else ~usable
    centres = describe(spectra).wavelengths
    centres = None if centres is None else np.where(usable, centres, np.nan)
    found = {name: bands for name, nm in PRESETS.items() if (bands := nearest_bands(centres, nm))}
    spread = np.flatnonzero(usable)[(usable.sum() * np.array([0.7, 0.4, 0.1])).astype(int)]
    return found or {"false colour": tuple(spread.tolist())}


def stretched(
    channels: np.ndarray, whole: np.ndarray, used: np.ndarray | None, stretch: Stretch
) -> np.ndarray:
    """(3, row, column) values as colours from 0 to 1, with NaN where there are no data.

    The stretch is set by `whole`, an image of the entire scene, and suits its `used` pixels.
    """
    finite = np.isfinite(whole).all(axis=0)
    if not finite.any():
        return np.full(channels.shape, np.nan)
    used = finite & used if used is not None and (finite & used).any() else finite
    channels, ground = channels.astype("f4"), whole[:, used].astype(float)
    if stretch == "balanced":
        image = _balanced(channels, ground, whole[:, finite].astype(float))
    else:
        image = (_linear if stretch == "linear" else _equalised)(channels, ground)
    return np.where(np.isfinite(channels).all(axis=0), image, np.nan)


def _balanced(channels: np.ndarray, ground: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Each band loses its haze, and all get one gain, so that hues stay true.

    A logarithmic curve then lifts dark ground as far as needed where clouds or roofs outshine it.
    """
    low, high = np.quantile(ground, _DARKEST, axis=1), np.quantile(pixels, _BRIGHTEST, axis=1)
    span = max((high - low).max(), 0) or 1
    dark = np.quantile((ground - low[:, None]).max(axis=0), _DARK_GROUND) / span
    lifts = np.geomspace(0.01, 300, 100)
    levels = np.log1p(lifts * max(dark, 0)) / np.log1p(lifts)
    lift = np.interp(_DARK_GROUND_LEVEL, levels, lifts)
    scaled = ((channels - low[:, None, None]) / span).clip(0, 1)
    return np.log1p(lift * scaled) / np.log1p(lift)


def _linear(channels: np.ndarray, ground: np.ndarray) -> np.ndarray:
    low, high = np.quantile(ground, [_CLIPPED, 1 - _CLIPPED], axis=1)[..., None, None]
    return ((channels - low) / np.where(high > low, high - low, 1)).clip(0, 1)


def _equalised(channels: np.ndarray, ground: np.ndarray) -> np.ndarray:
    levels = np.linspace(0, 1, 256)
    edges = np.quantile(ground, levels, axis=1).T
    return np.stack([np.interp(*pair, levels) for pair in zip(channels, edges, strict=True)])
