"""Sparsity-promoting iterated constrained endmembers."""

from collections.abc import Iterator

import numpy as np

from xunmix._methods.factors import ROUNDING, check_options, iterate, settled
from xunmix._methods.sample import Fit, Sample
from xunmix._methods.solvers import minimise_quadratic
from xunmix._methods.vca import vertices

_INITIAL = 20
_PRUNE_BELOW = 7e-4
_MAX_PIXELS = 5000
_TOLERANCE = 3e-4


def spice(
    sample: Sample,
    n_endmembers: int | None = None,
    *,
    volume_weight: float = 0.001,
    sparsity: float = 0.002,
    max_iterations: int = 2000,
    rng: np.random.Generator,
) -> Fit:
    """SPICE: start with too many endmembers, and let a penalty on little-used ones remove them.

    It counts and extracts together, on at most 5,000 pixels drawn at random and some extreme ones.

    Parameters
    ----------
    n_endmembers : int, optional
        If given, pruning stops at this count, or is forced on down to it.
    volume_weight : float
        The weight (μ), below 1, of the endmembers' variance against the mean squared residual.
    sparsity : float
        The price (Γ) of an endmember for each pixel, as a share of the scene's variance. Raise it
        for fewer endmembers.
    max_iterations : int

    References
    ----------
    Zare and Gader, IEEE GRSL 4(3), 2007, doi:10.1109/LGRS.2007.895727.
    """
    check_options(max_iterations, volume_weight=volume_weight, sparsity=sparsity)
    if volume_weight >= 1:
        raise ValueError(f"volume_weight must be below 1, not {volume_weight}. Try 0.001.")
    pixels, moments = sample.pixels, sample.moments
    rank = 1 + int(np.sum(moments.principal[0] > ROUNDING))
    size = max(min(_INITIAL, rank, pixels.shape[1]), n_endmembers or 1)
    extremes = vertices(pixels, moments, size, rng)[0]
    drawn = rng.permutation(len(pixels))[:_MAX_PIXELS]
    axes = moments.affine_axes(size)
    start, points = (
        (pixels[i] - moments.mean) @ axes for i in (extremes, np.union1d(drawn, extremes))
    )
    price = sparsity * np.trace(moments.covariance)
    steps = _steps(points, start, n_endmembers, volume_weight, price)
    found, iterations, converged = iterate(steps, "SPICE", max_iterations)
    return Fit(moments.mean + found @ axes.T, iterations=iterations, converged=converged)


def _steps(
    points: np.ndarray, found: np.ndarray, wanted: int | None, volume_weight: float, price: float
) -> Iterator[tuple[np.ndarray, bool]]:
    usage = np.full(len(found), 1 / len(found))
    while True:
        # With nothing left to prune, the penalty would only push rare endmembers outwards.
        costs = price * (len(found) != wanted) / np.maximum(usage, ROUNDING)
        shares = minimise_quadratic(found @ found.T, found @ points.T - costs[:, None] / 2, True)
        usage, n = shares.mean(axis=1), len(found)
        pull = len(points) * volume_weight / ((1 - volume_weight) * max(n - 1, 1))
        gram = shares @ shares.T + pull * (np.eye(n) - 1 / n)
        previous, found = found, np.linalg.lstsq(gram, shares @ points, rcond=None)[0]
        still = settled(previous, found, _TOLERANCE)

        ranked = np.argsort(-shares.max(axis=1), kind="stable")
        keep = max(int(np.sum(shares.max(axis=1) >= _PRUNE_BELOW)), wanted or 1)
        if wanted is not None and still and keep == n > wanted:
            ranked, keep = np.argsort(-usage, kind="stable"), n - 1
        kept = np.sort(ranked[:keep])
        found, usage = found[kept], usage[kept]
        yield found[np.sort(np.argsort(-usage)[:wanted])], still and keep == n
