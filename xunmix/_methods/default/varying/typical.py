"""A material's typical spectrum is the mean of its near-pure pixels, not its most extreme one."""

import numpy as np

from xunmix._methods.core.spectra import unit
from xunmix._methods.default import constants
from xunmix._methods.default.outliers import SUPPORT
from xunmix._methods.default.varying.measure import (
    TINY,
    Points,
    mix,
    squared_angles_from_span,
    standoffs,
)


def purify(
    pixels: Points, spectra: Points, haze: np.ndarray, locality: float, impurity: float
) -> np.ndarray:
    """(spectrum, pixel) weights that average each material's near-pure, well-fitted pixels.

    Purity is a fraction of the signal above the `haze`: a tenth of land spoils a pixel of water,
    but a tenth of water only dims a pixel of land. Bright pixels are less noisy, and weigh more.
    """
    support = min(SUPPORT, len(pixels))
    mixture = mix(pixels, spectra, locality)
    signal = mixture.abundances * np.linalg.norm(spectra.plain - haze, axis=1)[:, None] + TINY
    purity = signal / signal.sum(axis=0)
    purity /= np.partition(purity, -support)[:, -support, None]
    weights = _within(1 - purity, impurity)
    if len(spectra) > 1:
        # Where a material hardly varies, anything less than pure is a mixture.
        scatter = np.sqrt(_mean(squared_angles_from_span(pixels, spectra), weights))
        separations = standoffs(unit(spectra.plain))[0][:, None] + TINY
        limits = np.minimum(impurity, constants.SCATTER * scatter / separations + 1e-6)
        weights = _within(1 - purity, limits)
    usual_costs = _mean(mixture.costs, weights)
    weights *= _within(mixture.costs, constants.SCATTER**constants.TEMPER * usual_costs + TINY)
    weights *= np.linalg.norm(pixels.plain, axis=1) + TINY
    return weights / weights.sum(axis=1, keepdims=True)


def _within(values: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """From 1 down to 0 about the limit. A sharp cut would let rounding change the answer."""
    return (2 - 1.5 * values / limit).clip(0, 1)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (weights @ values / weights.sum(axis=1))[:, None]
