"""A calibration: the regression, its errors by cross-validation, and how far it reaches."""

from dataclasses import dataclass

import numpy as np

from xunmix._methods.calibration.process import Process, ProcessPredictor, fit_process
from xunmix._methods.calibration.replicates import replicate_sets

_MOST_SINGLE_FOLDS = 50
_FOLDS = 10
# A pixel is unlike the plots if it is this much further from them than they are from each other.
_REACH = 1.5
_USUAL_QUANTILE = 0.99
# Even a fraction near 0 or 1 has an error: its variance goes as p(1 − p) plus this.
_VARIANCE_FLOOR = 0.05
_LARGEST_STD = 0.5
# The kernel's values for this many pixels stay in the processor's cache.
_CACHED_VALUES = 160_000


@dataclass(frozen=True)
class Calibration:
    process: Process
    endmembers: np.ndarray
    """(class, band): the spectra whose mixtures fit the plots best."""
    reach: np.ndarray
    """(form): the squared distance beyond which a pixel is unlike every plot."""
    variances: np.ndarray
    """(class): what makes `_variance_shape` the variance of the cross-validated errors."""


def fit_calibration(
    spectra: np.ndarray, fractions: np.ndarray, groups: np.ndarray
) -> tuple[Calibration, np.ndarray, np.ndarray]:
    """From (plot, band) and (plot, class). Plots of one group are held out together.

    It also gives the plots that are the kernel's centres, and each plot's cross-validated
    fractions. All of the fit is repeated for each fold.
    """
    # Replicates agree exactly, from which the regression would learn that there is no noise.
    sets = replicate_sets(spectra, fractions)
    firsts, sizes = np.unique(sets, return_index=True, return_counts=True)[1:]
    means = np.zeros((len(firsts), spectra.shape[1]))
    np.add.at(means, sets, spectra / sizes[sets, None])
    process, centres = fit_process(means, fractions[firsts])
    held_out, distances = np.empty(fractions.T.shape), np.empty((2, len(spectra)))
    folds = _folds(groups)
    for fold in np.unique(folds):
        out, kept = folds == fold, folds[firsts] != fold
        predictor = ProcessPredictor(fit_process(means[kept], fractions[firsts[kept]])[0])
        held_out[:, out], distances[:, out] = predictor(spectra[out].T)
    held_out = onto_simplex(held_out)
    reach = _REACH**2 * np.quantile(distances, _USUAL_QUANTILE, axis=1).clip(1e-4)
    shapes = _variance_shape(held_out, _novelty(distances, reach))
    variances = ((held_out - fractions.T) ** 2 / shapes).mean(axis=1)
    calibration = Calibration(process, _endmembers(spectra, fractions), reach, variances)
    return calibration, firsts[centres], held_out.T


def calibrated_pixels(pixels: np.ndarray, calibration: Calibration) -> np.ndarray:
    """For (band, pixel): each class's fraction, the RMSE, each fraction's standard deviation, and
    the novelty, which is above 1 for a pixel unlike every plot. All are NaN without a spectrum.
    """
    count, predictor = len(calibration.endmembers), ProcessPredictor(calibration.process)
    endmembers, variances = (
        calibration.endmembers.T.astype(np.float32),
        calibration.variances.astype(np.float32),
    )
    out = np.empty((2 * count + 2, pixels.shape[1]), np.float32)
    step = _CACHED_VALUES // max(calibration.process.spectra.shape) + 1
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for start in range(0, pixels.shape[1], step):
            part, into = pixels[:, start : start + step], out[:, start : start + step]
            predicted, distances = predictor(part)
            into[:count] = fractions = onto_simplex(predicted)
            residual = endmembers @ fractions - part
            into[count] = np.sqrt(np.einsum("bp,bp->p", residual, residual) / len(part))
            into[-1] = novelty = _novelty(distances, calibration.reach.astype(np.float32))
            variance = variances[:, None] * _variance_shape(fractions, novelty)
            into[count + 1 : -1] = np.minimum(np.sqrt(variance), _LARGEST_STD)
    return out


def onto_simplex(values: np.ndarray) -> np.ndarray:
    """The nearest (class, pixel) fractions that are not negative and sum to one (Michelot 1986)."""
    shift = (values.sum(axis=0) - 1) / len(values)
    for _ in range(len(values) - 1):
        kept = (values > shift).astype(values.dtype)
        shift = ((values * kept).sum(axis=0) - 1) / kept.sum(axis=0)
    return np.clip(values - shift, 0, 1)


def _folds(groups: np.ndarray) -> np.ndarray:
    numbers = np.unique(groups, return_inverse=True)[1]
    if numbers.max() < _MOST_SINGLE_FOLDS:
        return numbers
    return np.random.default_rng(0).permutation(numbers.max() + 1)[numbers] % _FOLDS


def _novelty(distances: np.ndarray, reach: np.ndarray) -> np.ndarray:
    # The constant keeps the root from magnifying rounding errors at the plots themselves.
    return np.sqrt((distances / reach[:, None]).max(axis=0) + 0.003)


def _variance_shape(fractions: np.ndarray, novelty: np.ndarray) -> np.ndarray:
    """Errors are larger in even mixtures than in pure pixels, and grow away from the plots."""
    return (fractions * (1 - fractions) + _VARIANCE_FLOOR) * (0.25 + novelty)


def _endmembers(spectra: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Least squares, drawn slightly towards each class's mean, which settles a rare class."""
    weights = fractions + 1e-9
    means = weights.T @ spectra / weights.sum(axis=0)[:, None]
    normal = fractions.T @ fractions + 1e-3 * np.eye(fractions.shape[1])
    fitted = means + np.linalg.solve(normal, fractions.T @ (spectra - fractions @ means))
    return np.maximum(fitted, spectra.min(axis=0).clip(max=0))
