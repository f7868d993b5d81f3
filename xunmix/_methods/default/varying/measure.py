"""Misfit in units of a material's own variation, and the mixtures that are best by it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xunmix._methods.core.moments import eigen
from xunmix._methods.core.neighbours import neighbours
from xunmix._methods.core.solvers import minimise_quadratic
from xunmix._methods.default import constants
from xunmix._methods.default.view import View

TINY = 1e-12
_TABLE_PIXELS = 2000


@dataclass(frozen=True)
class Points:
    """Pixels or spectra in two forms."""

    plain: np.ndarray
    """(point, component), in which angles and lengths are those of the spectra."""
    white: np.ndarray
    """In units of variation. A constant last column makes a change of brightness cost a little."""

    def __len__(self) -> int:
        return len(self.plain)

    def __getitem__(self, index: np.ndarray | slice) -> "Points":
        return Points(self.plain[index], self.white[index])

    def __add__(self, more: "Points") -> "Points":
        return Points(np.vstack([self.plain, more.plain]), np.vstack([self.white, more.white]))

    def means(self, weights: np.ndarray) -> "Points":
        """One mean for each row of (mean, point) weights."""
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), TINY)
        return Points(weights @ self.plain, weights @ self.white)

    def without(self, index: int | np.ndarray) -> "Points":
        return self[np.delete(np.arange(len(self)), index)]

    @cached_property
    def energy(self) -> np.ndarray:
        return np.einsum("pk,pk->p", self.white, self.white)

    @cached_property
    def weights(self) -> np.ndarray:
        """A squared residual's weight. It is relative to the pixel, unless that is very dark."""
        return 1 / (self.energy - constants.BRIGHTNESS + constants.DARK)


def as_points(plain: np.ndarray, whitening: np.ndarray) -> Points:
    constant = np.full(len(plain), np.sqrt(constants.BRIGHTNESS))
    return Points(plain, np.column_stack([plain @ whitening, constant]))


def find_whitening(view: View, even_bands: bool = True) -> np.ndarray:
    """(component, component): whitens the differences between similar neighbours.

    With `even_bands`, each band first gets the same size, so that radiance, whose infrared is
    faint, is judged as reflectance is. The pixels come out with a mean square length of 1.
    """
    basis = np.eye(view.points.shape[1])
    if even_bands:
        sizes = view.sample.moments.correlation.diagonal()
        basis = np.linalg.qr(view.projection / np.sqrt(sizes)[:, None])[1].T
    points = view.points @ basis
    energy = np.einsum("pk,pk->p", points, points)
    energy += constants.DARK * energy.mean()
    first, second = _pairs(view, points)
    steps = (points[first] - points[second]) / np.sqrt(energy[first] + energy[second])[:, None]
    lengths = np.einsum("pk,pk->p", steps, steps)
    # Pixels that resampling has repeated say nothing, and large steps cross borders.
    if (lengths > TINY).any():
        steps = steps[lengths <= np.quantile(lengths[lengths > TINY], constants.SIMILAR_PAIRS)]
        variances, axes = eigen(steps.T @ steps)
        basis = basis @ axes / np.sqrt(variances / variances[0] + constants.FLOOR)
    return basis * np.sqrt(len(points)) / np.linalg.norm(view.points @ basis)


def _pairs(view: View, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pixels that are likely to be of one material: neighbours, or in a table the most alike."""
    if view.coherent:
        others = neighbours(view.sample, ((0, 1), (1, 0)))
        return (others >= 0).nonzero()[0], others[others >= 0]
    index = view.at_most(_TABLE_PIXELS, np.ones(len(points), bool))
    gram = points[index] @ points[index].T
    nearness = 2 * gram - gram.diagonal()
    np.fill_diagonal(nearness, -np.inf)
    return index, index[nearness.argmax(axis=1)]


@dataclass(frozen=True)
class Mixture:
    amounts: np.ndarray
    """(spectrum, pixel): the abundances times the pixel's brightness."""
    abundances: np.ndarray
    costs: np.ndarray


def solve_amounts(gram: np.ndarray, products: np.ndarray, locality: float) -> np.ndarray:
    """Non-negative least squares, with a penalty that favours the spectrum nearest to each pixel.

    Without it, a spectrum that resembles a mixture of others would lose its pixels to them.
    """
    if locality:
        nearness = products.clip(0) ** 2 / gram.diagonal()[:, None]
        products = products - locality / 2 * (nearness.max(axis=0) - nearness)
    return minimise_quadratic(gram, products, sum_to_one=False)


def as_abundances(amounts: np.ndarray) -> np.ndarray:
    """A pixel that no spectrum explains at all favours none of them."""
    total = amounts.sum(axis=0)
    if total.all():
        return amounts / total
    return np.where(total > 0, amounts / total.clip(TINY), 1 / len(amounts))


def mix(pixels: Points, spectra: Points, locality: float) -> Mixture:
    gram, products = spectra.white @ spectra.white.T, spectra.white @ pixels.white.T
    amounts = solve_amounts(gram, products, locality)
    abundances = as_abundances(amounts)
    explained = np.einsum("mp,mp->p", amounts, 2 * products - gram @ amounts)
    near = np.einsum("mp,mp->p", abundances, products.clip(0) ** 2 / gram.diagonal()[:, None])
    costs = (pixels.energy - explained).clip(0) + locality * (pixels.energy - near).clip(0)
    return Mixture(amounts, abundances, (costs * pixels.weights) ** constants.TEMPER)


def standoffs(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each spectrum is from the others' mixtures, and from the nearest one of them.

    Brightness is free in both.
    """
    gram = spectra @ spectra.T
    own, barred = gram.diagonal(), 1e3 * gram.max() * np.eye(len(gram))
    amounts = minimise_quadratic(gram, gram - barred, sum_to_one=False)
    from_mixtures = own - np.einsum("mp,mp->p", amounts, 2 * gram - gram @ amounts)
    from_nearest = (own - gram**2 / (own[:, None] + TINY) + barred).min(axis=0)
    return np.sqrt(from_mixtures.clip(0)), np.sqrt(from_nearest.clip(TINY))


def squared_angles_from_span(pixels: Points, spectra: Points) -> np.ndarray:
    """The squared sine for each pixel; 1 if the spectra span over half of the components."""
    if 2 * len(spectra) > spectra.plain.shape[1]:
        return np.ones(len(pixels))
    inside = pixels.plain @ np.linalg.qr(spectra.plain.T)[0]
    energy = np.einsum("pk,pk->p", pixels.plain, pixels.plain)
    return (1 - np.einsum("pk,pk->p", inside, inside) / (energy + TINY)).clip(0)
