"""The noise of a scene whose spectra are known: its level, and the bands that have too much."""

import numpy as np

from xunmix._methods.core.faulty_bands import faulty_bands
from xunmix._methods.core.moments import Moments
from xunmix._methods.core.solvers import solve

_FITTED_PIXELS = 256
_HARMFUL = 4


def noise_level(pixels: np.ndarray, spectra: np.ndarray) -> float | None:
    """The standard deviation of the noise in (pixel, band) spectra; None if nothing shows it.

    What the library cannot fit counts missing materials as noise. What the other bands cannot
    predict counts signal as noise where bands are few. Both err upwards, so the smaller is taken.
    """
    n_pixels, n_bands = pixels.shape
    few = pixels[:: -(-n_pixels // _FITTED_PIXELS)]
    weights = solve(few, spectra, "nnls")
    freedom = n_bands - np.count_nonzero(weights, axis=1)
    squares = np.sum((few - weights @ spectra) ** 2, axis=1)
    variances = []
    if np.mean(freedom > 0) > 0.5:
        variances.append(squares.sum() / freedom.sum())
    if n_pixels > 2 * n_bands:
        variances.append(Moments.of(pixels).noise.mean())
    return float(np.sqrt(min(variances))) if variances else None


def harmful_bands(
    pixels: np.ndarray, spectra: np.ndarray, wavelengths: np.ndarray | None
) -> np.ndarray:
    """The faulty bands of (pixel, band) spectra, except those that do least squares no harm.

    A dark band can look faulty and yet have no more noise than the rest. So a band that is found
    from the pixels must also have a much larger residual than is usual.
    """
    faulty, by_wavelength = faulty_bands(pixels, wavelengths), faulty_bands(pixels[:0], wavelengths)
    if np.array_equal(faulty, by_wavelength):
        return faulty
    few = pixels[:: -(-len(pixels) // _FITTED_PIXELS)]
    weights = solve(few[:, ~faulty], spectra[:, ~faulty], "nnls")
    residuals = np.sqrt(np.mean((few - weights @ spectra) ** 2, axis=0))
    return by_wavelength | (faulty & (residuals > _HARMFUL * np.median(residuals)))
