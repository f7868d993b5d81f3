"""Fractional cover, by a regression that learns from simulated pixels on the sensor's own bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xunmix._methods.abundances.network import Network, in_batches, to_fractions, train_network
from xunmix._methods.cover.features import binning, features, find_projection
from xunmix._methods.cover.mixtures import (
    CLOUD,
    COVER_CLASSES,
    ReferenceSpectra,
    draw_surfaces,
    simulate_cover,
    smooth_gains,
)

_MIXTURES, _HELD_OUT, _FOREIGN, _N_DISTORTED = 80_000, 6000, 16_000, 3000
_HIDDEN, _STEPS, _HUBER = (48, 48), 10_000, 0.1
_MOSTLY = 0.7
_MISFIT_MARGIN = 1.5
_DARK = 0.05
_LEAST_VARIANCE = 0.015
"""Added to p(1 − p), as a fraction that is mapped as 0 or 1 can be wrong too."""
_REAL_OVER_SIMULATED = 1.5
"""The error on real ground over that on simulated pixels, as benchmarks/cover.py measures it."""
_UNKNOWN_STD = 12**-0.5
"""That of a fraction which could be anything from 0 to 1."""


@dataclass(frozen=True)
class CoverModel:
    """Spectra are reflectance from 0 to 1, on the bands that are used."""

    projection: np.ndarray
    """(feature, band)"""
    network: Network
    """Its outputs are the classes' fractions, and the evidence that the pixel is none of them."""
    means: np.ndarray
    """(class, band): the mean spectrum of each class."""
    errors: np.ndarray
    """By class: the standard deviation of a fraction p, over √(p(1 − p))."""
    misfit_limit: float
    """A pixel fits no class if `means` miss it by more than this, relative to its brightness."""
    confusion: np.ndarray
    """(class, class): the fractions given to simulated pixels that are mostly the row's class."""


def fit_cover(
    reference: ReferenceSpectra, classes: Sequence[str], response: np.ndarray
) -> CoverModel:
    """The same classes and (wavelength, band) response always give the same model."""
    rng, bins = np.random.default_rng(0), binning(response)
    binned = response @ bins
    pixels, fractions = simulate_cover(reference, classes, binned, _MIXTURES, rng)
    projection = find_projection(pixels)
    foreign = _foreign_pixels(reference, classes, binned, rng)
    targets = np.full((len(classes) + 1, len(pixels) + len(foreign)), np.nan)
    targets[:-1, : len(pixels)] = fractions.T
    targets[-1] = np.arange(targets.shape[1]) >= len(pixels)
    inputs = features(projection, np.vstack([pixels, foreign]).T)
    network = train_network(inputs, targets, hidden=_HIDDEN, steps=_STEPS, huber=_HUBER, rng=rng)

    means = np.array([draw_surfaces(reference, name, 2000, rng).mean(axis=0) for name in classes])
    means, projection = means @ response, projection @ bins.T
    pixels, truth = simulate_cover(reference, classes, response, _HELD_OUT, rng)
    found = to_fractions(network(features(projection, pixels.T))[:-1])
    errors = np.sqrt(np.sum((found - truth.T) ** 2, axis=1) / _variance(found).sum(axis=1))
    misfit = _residuals(pixels.T, found, means)[-1]
    return CoverModel(
        projection,
        network,
        means,
        errors * _REAL_OVER_SIMULATED,
        float(_MISFIT_MARGIN * np.quantile(misfit, 0.998)),
        np.array([found[:, column > _MOSTLY].mean(axis=1) for column in truth.T]),
    )


def _foreign_pixels(
    reference: ReferenceSpectra,
    classes: Sequence[str],
    response: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Pixels that are mostly cloud or a class that was not asked for, and spectra of nothing."""
    everything = (*COVER_CLASSES, CLOUD)
    pixels, fractions = simulate_cover(reference, everything, response, _FOREIGN, rng)
    other = fractions[:, ~np.isin(everything, classes)].sum(axis=1) > _MOSTLY
    distorted = pixels[:_N_DISTORTED] * (smooth_gains(_N_DISTORTED, 1.0, rng) @ response)
    distorted[::2] *= rng.lognormal(0, 0.5, distorted[::2].shape)
    return np.vstack([pixels[other], distorted])


def _variance(fractions: np.ndarray) -> np.ndarray:
    return fractions * (1 - fractions) + np.float32(_LEAST_VARIANCE)


def _residuals(
    pixels: np.ndarray, fractions: np.ndarray, means: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The RMSE of the means' mixture at its best brightness, that brightness, and the misfit."""
    mixture = means.T @ fractions
    product, energy = np.einsum("bp,bp->p", mixture, pixels), np.einsum("bp,bp->p", pixels, pixels)
    brightness = np.maximum(product, 0) / np.einsum("bp,bp->p", mixture, mixture)
    rmse = np.sqrt(np.maximum(energy - brightness * product, 0) / len(pixels))
    return rmse, brightness, rmse / (np.sqrt(energy / len(pixels)) + _DARK)


def cover_pixels(pixels: np.ndarray, _: np.ndarray, model: CoverModel, scale: float) -> np.ndarray:
    """Rows of fractions, RMSE, brightness, standard deviations, and 1 where no class fits.

    `pixels` is (band, pixel), and `scale` is their value for a reflectance of 1.
    """
    errors = model.errors[:, None].astype(np.float32)

    def map_batch(batch: np.ndarray) -> np.ndarray:
        reflectance = batch / np.float32(scale)
        outputs = model.network(features(model.projection, reflectance))
        fractions = to_fractions(outputs[:-1])
        rmse, brightness, misfit = _residuals(reflectance, fractions, model.means)
        foreign = (outputs[-1] > 0.5) | (misfit > model.misfit_limit)
        std = np.maximum(errors * np.sqrt(_variance(fractions)), np.float32(_UNKNOWN_STD) * foreign)
        return np.vstack([fractions, rmse * np.float32(scale), brightness, std, foreign])

    return in_batches(map_batch, pixels, 2 * len(model.means) + 3)
