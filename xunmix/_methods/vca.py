"""Vertex component analysis."""

import numpy as np

from xunmix._methods.moments import Moments
from xunmix._methods.sample import Fit, Sample


def vca(sample: Sample, n_endmembers: int, *, rng: np.random.Generator) -> Fit:
    """Vertex component analysis: the extreme pixel along each of a series of random directions.

    The endmembers are those pixels projected on the signal subspace, which removes most noise.

    Parameters
    ----------
    n_endmembers : int, optional
        Estimated if left out.

    References
    ----------
    Nascimento and Bioucas-Dias, IEEE TGRS 43(4), 2005, doi:10.1109/TGRS.2005.844293.
    """
    sources, endmembers = vertices(sample.pixels, sample.moments, n_endmembers, rng)
    return Fit(endmembers, sources)


def vertices(
    pixels: np.ndarray, moments: Moments, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of `n` extreme pixels, and their spectra in the subspace that `moments` gives."""
    if _snr(moments, n) > 10**1.5 * n:
        origin, axes = np.zeros_like(moments.mean), moments.linear_axes(n)
        reduced = pixels @ axes
        heights = reduced @ reduced.mean(axis=0)
        # A pixel that faces away from the mean has no image on the projective plane.
        points = reduced / np.where(heights > 0, heights, np.inf)[:, None]
    else:
        origin, axes = moments.mean, moments.affine_axes(n - 1)
        reduced = pixels @ axes - origin @ axes
        height = np.linalg.norm(reduced, axis=1).max()
        points = np.column_stack([reduced, np.full(len(pixels), height)])

    found = np.zeros((n, n))
    found[-1, 0] = n > 1
    sources = np.empty(n, int)
    for i in range(n):
        direction = rng.standard_normal(n)
        direction -= found @ (np.linalg.pinv(found) @ direction)
        sources[i] = np.abs(points @ direction).argmax()
        found[:, i] = points[sources[i]]
    return sources, origin + reduced[sources] @ axes.T


def _snr(moments: Moments, n: int) -> float:
    """The paper's estimate, as a ratio of powers."""
    total, noise = np.trace(moments.correlation), moments.principal[0][n:].sum()
    return (total - noise - n / len(moments.mean) * total) / noise if noise > 0 else np.inf
