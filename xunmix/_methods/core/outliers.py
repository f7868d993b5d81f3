"""Outliers: pixels far from a subspace that was fitted without them."""

from dataclasses import dataclass

import numpy as np

from xunmix._methods.core.moments import Moments

_START_FRACTION = 0.8
_ROUNDS = 10
_DEVIATIONS = 6
# A material that covers 1% of the pixels never lies this many deviations from the mean.
_MAX_REACH = 12
_MAD_TO_SIGMA = 1.4826
# Distances below this, on data that peak near 1, are rounding error.
_ROUNDING = 1e-5


def upper_fence(values: np.ndarray, deviations: float = _DEVIATIONS) -> float:
    """The median plus so many robust standard deviations."""
    middle = np.median(values)
    return float(middle + deviations * _MAD_TO_SIGMA * np.median(np.abs(values - middle)))


@dataclass(frozen=True)
class Screen:
    mean: np.ndarray
    axes: np.ndarray
    spreads: np.ndarray
    limit: float = np.inf

    def distances(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's distance from the subspace, and its largest standard score within it."""
        centred = pixels - self.mean
        inside = centred @ self.axes
        squared = np.einsum("pb,pb->p", centred, centred) - np.einsum("pk,pk->p", inside, inside)
        return np.sqrt(squared.clip(0)), np.abs(inside / self.spreads).max(axis=1, initial=0)

    def flags(self, pixels: np.ndarray) -> np.ndarray:
        """True for the outliers among (pixel, band) spectra."""
        distance, reach = self.distances(pixels)
        return (distance > self.limit) | (reach > _MAX_REACH)


def screen(pixels: np.ndarray, n_components: int) -> Screen:
    """Fit an affine subspace to the most central pixels, then to all that lie near the last fit.

    n endmembers span n - 1 components, or n under shading.
    """
    spread = np.linalg.norm(pixels - np.median(pixels, axis=0), axis=1)
    keep = spread <= np.quantile(spread, _START_FRACTION)
    for _ in range(_ROUNDS):
        moments = Moments.of(pixels[keep])
        spreads = np.sqrt(moments.principal[0][:n_components]) + _ROUNDING
        fitted = Screen(moments.mean, moments.affine_axes(n_components), spreads)
        distance, reach = fitted.distances(pixels)
        limit = upper_fence(distance) + _ROUNDING
        previous, keep = keep, (distance <= limit) & (reach <= _MAX_REACH)
        if np.array_equal(keep, previous):
            break
    return Screen(fitted.mean, fitted.axes, spreads, limit)
