"""Fractions of classes, learnt from synthetic mixtures of a library (Okujeni et al., 2013)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xunmix._methods.abundances.network import Network, in_batches, to_fractions, train_network
from xunmix._methods.abundances.noise import noise_level
from xunmix._methods.core.solvers import solve

_PURE_FRACTION = 0.1
_RESIDUALS = 200
_HELD_OUT = 1000
_LEAST_EXAMPLES = 24_000
"""The network sees each mixture under several draws of noise, so that it has this many."""
_STEPS = 4000
_LEAST_COMPONENTS, _LEAST_UNITS, _MOST_UNITS = 16, 48, 256
_RANK_TOLERANCE = 1e-4

Predictor = Callable[[np.ndarray], np.ndarray]
"""From (band, pixel) spectra to (class, pixel) fractions."""


class MixtureRecipe(NamedTuple):
    """How the mixtures are made. Spectra and noise are in the cube's units."""

    spectra: np.ndarray
    classes: np.ndarray
    residuals: np.ndarray
    """(pixel, band): what the library leaves unexplained in some of the scene's pixels."""
    noise: float
    n_mixtures: int
    max_spectra: int
    shading: float


@dataclass(frozen=True)
class NetworkPredictor:
    """The mean of a network and a linear regression, with weights of 2 to 1.

    The network can follow a class of very different spectra. The regression is safer for pixels
    that are unlike the mixtures.
    """

    projection: np.ndarray
    """(feature, band)"""
    network: Network
    linear: np.ndarray
    """(class, feature + 1), with the intercepts last."""

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        features = self.projection @ pixels
        learnt, linear = self.network(features), Network((self.linear,))(features)
        return (2 * to_fractions(learnt) + to_fractions(linear)) / 3


@dataclass(frozen=True)
class _RegressorPredictor:
    regressor: Any
    scale: float

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        departures = self.regressor.predict(np.where(np.isfinite(pixels), pixels, 0).T / self.scale)
        # Adding the equal abundances back would not move the nearest point of the simplex.
        return solve(departures, np.eye(departures.shape[1]), "fcls").T


def scene_errors(pixels: np.ndarray, spectra: np.ndarray) -> tuple[np.ndarray, float]:
    """How real (pixel, band) spectra depart from mixtures: some residuals, and the white noise."""
    few = pixels[:: -(-len(pixels) // _RESIDUALS)]
    residuals = few - solve(few, spectra, "fcls") @ spectra
    return residuals, noise_level(pixels, spectra) or 0.0


def draw_mixtures(
    classes: np.ndarray, count: int, max_spectra: int, rng: np.random.Generator
) -> np.ndarray:
    """(mixture, spectrum) abundances. Every class is equally likely, whatever its size."""
    sizes = np.bincount(classes)
    picks = rng.choice(len(classes), (count, max_spectra), p=1 / (len(sizes) * sizes[classes]))
    used = rng.integers(2, max_spectra + 1, count)
    used[rng.random(count) < _PURE_FRACTION] = 1
    weights = rng.exponential(size=picks.shape) * (np.arange(max_spectra) < used[:, None])
    abundances = np.zeros((count, len(classes)))
    np.add.at(abundances, (np.arange(count)[:, None], picks), weights)
    return abundances / abundances.sum(axis=1, keepdims=True)


def _examples(
    recipe: MixtureRecipe, count: int, copies: int, projection: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(example, feature) and (example, class). The rows of `projection` are orthonormal, so white
    noise stays white."""
    abundances = draw_mixtures(recipe.classes, count, recipe.max_spectra, rng)
    mixtures = np.tile(abundances @ (recipe.spectra @ projection.T), (copies, 1))
    column = len(mixtures), 1
    mixtures *= rng.uniform(recipe.shading, 1, column)
    residuals = recipe.residuals @ projection.T
    mixtures += rng.normal(size=column) * rng.choice(residuals, len(mixtures))
    mixtures += rng.normal(0, recipe.noise, mixtures.shape)
    fractions = abundances @ np.eye(recipe.classes.max() + 1)[recipe.classes]
    return mixtures, np.tile(fractions, (copies, 1))


def fit_network(recipe: MixtureRecipe, rng: np.random.Generator) -> NetworkPredictor:
    """On the leading singular vectors of the library."""
    n_classes = int(recipe.classes.max()) + 1
    _, singular, vectors = np.linalg.svd(recipe.spectra, full_matrices=False)
    vectors = vectors[singular >= _RANK_TOLERANCE * singular[0]]
    projection = vectors[: max(_LEAST_COMPONENTS, 2 * n_classes)]
    copies = -(-_LEAST_EXAMPLES // recipe.n_mixtures)
    mixtures, fractions = _examples(recipe, recipe.n_mixtures, copies, projection, rng)
    units = int(np.clip(4 * n_classes, _LEAST_UNITS, _MOST_UNITS))
    network = train_network(
        mixtures.T, fractions.T, hidden=(units, units), steps=_STEPS, huber=1, rng=rng
    )
    linear = np.linalg.lstsq(np.column_stack([mixtures, np.ones(len(mixtures))]), fractions)[0].T
    return NetworkPredictor(projection.astype(np.float32), network, linear.astype(np.float32))


def fit_regressor(recipe: MixtureRecipe, regressor: Any, rng: np.random.Generator) -> Predictor:
    """A copy of a scikit-learn regressor for each class's departure from equal abundances."""
    from sklearn.base import clone
    from sklearn.multioutput import MultiOutputRegressor

    scale, all_bands = np.abs(recipe.spectra).max() or 1.0, np.eye(recipe.spectra.shape[1])
    mixtures, fractions = _examples(recipe, recipe.n_mixtures, 1, all_bands, rng)
    targets = fractions - 1 / fractions.shape[1]
    fitted = MultiOutputRegressor(clone(regressor)).fit(mixtures / scale, targets)
    return _RegressorPredictor(fitted, scale)


def held_out_rmse(recipe: MixtureRecipe, predict: Predictor, rng: np.random.Generator) -> float:
    """The fractions' error on new mixtures."""
    mixtures, fractions = _examples(recipe, _HELD_OUT, 1, np.eye(recipe.spectra.shape[1]), rng)
    return float(np.sqrt(np.mean((predict(mixtures.T) - fractions.T) ** 2)))


def regression_pixels(pixels: np.ndarray, means: np.ndarray, predict: Predictor) -> np.ndarray:
    """Rows of fractions, then the RMSE of that mixture of the classes' mean spectra."""
    columns = np.ascontiguousarray(means.T, np.float32)

    def map_batch(batch: np.ndarray) -> np.ndarray:
        fractions = predict(batch)
        residuals = columns @ fractions - batch
        squares = np.einsum("bp,bp->p", residuals, residuals)
        return np.vstack([fractions, np.sqrt(squares / len(batch))])

    return in_batches(map_batch, pixels, len(means) + 1)
