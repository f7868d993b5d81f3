"""DAEN's second screen: outliers in the simplex's own plane, which no subspace shows."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from xunmix._methods.core.cloud import FAR, Cloud
from xunmix._methods.core.moments import Moments
from xunmix._methods.factorisation.factors import components, noise_variance, widest_vca
from xunmix._methods.factorisation.volume import WELL_OUTSIDE, hinged_corners

# A pixel with this many others beside it belongs to a material, however far out it lies.
_COMPANY = 3


@dataclass(frozen=True)
class SimplexFence:
    """A simplex and the affine map to its abundances. One below `least` marks an outlier."""

    corners: np.ndarray
    slopes: np.ndarray
    offsets: np.ndarray
    least: np.ndarray

    def flags(self, pixels: np.ndarray) -> np.ndarray:
        return np.any(pixels @ self.slopes + self.offsets < self.least, axis=1)


def simplex_fence(pixels: np.ndarray, n: int, rng: np.random.Generator) -> SimplexFence:
    """Fit a simplex that a few pixels cannot stretch, and fence off the lone ones beyond it."""
    moments = Moments.of(pixels)
    if n == 1:
        return SimplexFence(
            moments.mean[None], np.zeros((pixels.shape[1], 1)), np.ones(1), np.zeros(1)
        )
    noise = np.sqrt(noise_variance(moments, n))
    cloud = Cloud(components(pixels, moments, n - 1), np.full(len(pixels), noise))
    start = components(widest_vca(pixels, moments, n, rng), moments, n - 1)
    corners = hinged_corners(cloud, start)
    inverse = np.linalg.pinv(np.column_stack([corners, np.ones(n)]))
    abundances, deviations = cloud.abundances(corners)
    least = -WELL_OUTSIDE - FAR * deviations[0]

    # The hinge also cuts off thinly filled corners. Their pixels are not alone, and move the fence.
    outside = np.any(abundances < least, axis=1)
    places = abundances / (WELL_OUTSIDE + np.sqrt(2) * FAR * deviations[0])
    gaps = KDTree(places).query(places[outside], [_COMPANY + 1], p=np.inf, distance_upper_bound=1)
    accompanied = abundances[outside][np.isfinite(gaps[0][:, 0])]
    least = np.minimum(least, accompanied.min(axis=0, initial=0) - deviations[0])
    axes = moments.affine_axes(n - 1)
    slopes = axes @ inverse[:-1]
    offsets = inverse[-1] - moments.mean @ slopes
    return SimplexFence(moments.mean + corners @ axes.T, slopes, offsets, least)
