"""Multiple endmember spectral mixture analysis (Roberts et al., 1998)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xunmix._kernels.combinations import best_models
from xunmix._kernels.products import inner_products

_DEPENDENT = 1e-12
_LEAST_TRIED = 50
_OTHER_FRACTIONS = 0.25


@dataclass(frozen=True)
class Rules:
    """Errors are in the cube's units."""

    fraction_range: Sequence[float]
    shade_range: Sequence[float]
    max_rmse: float
    min_improvement: float


@dataclass(frozen=True)
class ModelSearch:
    classes: np.ndarray
    """The class of each spectrum, from 0."""
    levels: list[np.ndarray]
    """The models of 1, 2, ... spectra."""
    rules: Rules


def count_models(classes: np.ndarray, max_classes: int) -> list[int]:
    """How many combinations there are of 1, 2, ... spectra from different classes."""
    counts = [1] + [0] * max_classes
    for size in np.bincount(classes).tolist():
        counts = [1] + [counts[k + 1] + size * counts[k] for k in range(max_classes)]
    return counts[1:]


def list_models(classes: np.ndarray, k: int) -> np.ndarray:
    """(model, k): every choice of k spectra from k different classes."""
    members = [np.flatnonzero(classes == c).tolist() for c in range(classes.max() + 1)]
    groups = itertools.combinations(members, k)
    return np.array([model for group in groups for model in itertools.product(*group)], np.int32)


def mesma_pixels(pixels: np.ndarray, spectra: np.ndarray, search: ModelSearch) -> np.ndarray:
    """Rows of class fractions, RMSE, brightness, each class's spectrum, and 1 where unmodelled.

    `pixels` is (band, pixel), and the last of `spectra` is the shade. Fractions are divided by
    their sum, the brightness, which is one minus the shade.
    """
    classes, rules = search.classes, search.rules
    n_bands, n_classes = len(pixels), classes.max() + 1
    # The shade takes up what the fractions leave, so everything is measured from it.
    spectra, shade = spectra[:-1] - spectra[-1], spectra[-1]
    products, energy = inner_products(pixels, np.vstack([spectra, shade]))
    valid = np.isfinite(energy) & (energy > 0)
    with np.errstate(invalid="ignore"):
        energy += shade @ shade - 2 * products[-1]
        products = products[:-1] - (spectra @ shade)[:, None]
    gram = spectra @ spectra.T
    bounds = np.array([*rules.fraction_range, 1 - rules.shade_range[1], 1 - rules.shade_range[0]])
    bounds[2] = max(bounds[2], 1e-9)
    out = np.full((2 * n_classes + 3, len(energy)), np.nan, np.float32)
    fractions, picks = out[:n_classes], out[n_classes + 2 : -1]
    rmse = np.full(len(energy), np.inf)
    for models in search.levels:
        needed = np.minimum(rules.max_rmse, rmse - rules.min_improvement)
        todo = np.flatnonzero(valid & (needed > 0))
        if not len(todo):
            break
        models, inverses = _invertible(gram, models)
        explained = energy[todo] - n_bands * needed[todo] ** 2
        chosen = np.full(len(todo), -1)
        best_models(products.take(todo, axis=1), models, inverses, bounds, explained, chosen)
        found = chosen >= 0
        todo, chosen, explained = todo[found], chosen[found], explained[found]
        used, where = models[chosen], todo[:, None]
        abundances = np.einsum("pij,pj->pi", inverses[chosen], products[used, where])
        rmse[todo] = np.sqrt(np.maximum(energy[todo] - explained, 0) / n_bands)
        fractions[:, todo], picks[:, todo] = 0, -1
        fractions[classes[used], where] = abundances / abundances.sum(axis=1, keepdims=True)
        picks[classes[used], where] = used
        out[n_classes, todo], out[n_classes + 1, todo] = rmse[todo], abundances.sum(axis=1)
    picks[:, np.isinf(rmse)] = -1
    out[-1] = valid & np.isinf(rmse)
    return out


def hidden_mixtures(pixels: np.ndarray, spectra: np.ndarray, search: ModelSearch) -> float:
    """The fraction of (band, pixel) spectra in which `min_improvement` moves some fraction far."""
    if not search.rules.min_improvement or pixels.shape[1] < _LEAST_TRIED:
        return 0.0
    n, unhindered = search.classes.max() + 1, replace(search.rules, min_improvement=0)
    kept = mesma_pixels(pixels, spectra, search)
    best = mesma_pixels(pixels, spectra, replace(search, rules=unhindered))
    return float(np.mean(np.abs(best[:n] - kept[:n]).max(axis=0) > _OTHER_FRACTIONS))


def _invertible(gram: np.ndarray, models: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leave out models with a zero or repeated spectrum: a smaller one fits as well."""
    grams = gram[models[:, :, None], models[:, None, :]]
    grams_scale = gram.diagonal()[models] / gram.diagonal().max()
    keep = np.linalg.det(grams / gram.diagonal().max()) > _DEPENDENT * grams_scale.prod(axis=1)
    return models[keep], np.linalg.inv(grams[keep])
