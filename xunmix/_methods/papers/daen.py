"""Deep autoencoder network. Numbers in brackets are the paper's equations."""

from dataclasses import replace
from functools import partial

import numpy as np

from xunmix._methods.core.moments import Moments
from xunmix._methods.core.outliers import Screen, screen
from xunmix._methods.core.sample import Fit, OutputVariable, Sample, TileMap
from xunmix._methods.core.solvers import minimise_quadratic
from xunmix._methods.factorisation.factors import (
    LEAST_NOISE,
    ROUNDING,
    check_options,
    most_vertices,
    noise_variance,
    with_count,
)
from xunmix._methods.factorisation.volume import smallest_simplex, squared_error
from xunmix._methods.papers.autoencoders import learn_signatures
from xunmix._methods.papers.simplex_fence import SimplexFence, simplex_fence

_ENCODER_ROUNDS = 2
_DEVIATION_ROUNDS = 20
_TINY = 1e-30
_NOISE_MARGIN = 4
# The fraction of the scene's variance, along one unexplained direction, that gives the full weight.
_POOR_MODEL = 1e-3


def daen(
    sample: Sample,
    n_endmembers: int,
    *,
    volume_weight: float,
    divergence_weight: float,
    start_weight: float | None,
    max_iterations: int,
    rng: np.random.Generator,
) -> Fit:
    """DAEN: stacked autoencoders start a variational minimum-volume fit that ignores outliers.

    `xunmix.methods.daen` describes the options.
    """
    check_options(
        max_iterations,
        volume_weight=volume_weight,
        divergence_weight=divergence_weight,
        start_weight=start_weight or 0,
    )
    fence = screen(sample.pixels, n_endmembers - 1)
    pixels = sample.pixels[~fence.flags(sample.pixels)]
    faces = simplex_fence(pixels, min(n_endmembers, most_vertices(Moments.of(pixels))), rng)
    pixels = pixels[~faces.flags(pixels)]
    moments = Moments.of(pixels)
    n = min(n_endmembers, most_vertices(moments))
    start = learn_signatures(pixels, moments, n, rng)
    misfit = partial(variational_misfit, divergence_weight)
    if start_weight is None:
        start_weight = _model_error(moments, n)
    fit = smallest_simplex(
        pixels,
        moments,
        start,
        misfit,
        weight=volume_weight,
        max_iterations=max_iterations,
        start_weight=start_weight,
        all_bands=True,
        # From mixed pixels, the search can end at a larger simplex that points the other way.
        other_start=faces.corners if len(faces.corners) == n else None,
    )
    layers = {"outliers": OutputVariable("left out of the fit as an outlier", boolean=True)}
    tile_map = TileMap(partial(_flag, fence, faces), layers)
    fit = with_count(fit, n_endmembers)
    return replace(fit, attrs={"start_weight": float(start_weight)}, tile_map=tile_map)


def _model_error(moments: Moments, n: int) -> float:
    """From 0 to 1: how much variance neither the endmembers nor the sensor's noise explain.

    Shading and varying materials blur the simplex's faces, which then say little of its vertices.
    """
    sensor = moments.principal[1][:, n - 1] ** 2 @ moments.noise + LEAST_NOISE
    excess = noise_variance(moments, n) - _NOISE_MARGIN * sensor
    return float(np.clip(excess / (_POOR_MODEL * np.trace(moments.covariance) + ROUNDING), 0, 1))


def _flag(fence: Screen, faces: SimplexFence, tile: Sample) -> dict[str, np.ndarray]:
    return {"outliers": fence.flags(tile.pixels) | faces.flags(tile.pixels)}


def variational_misfit(
    weight: float, points: np.ndarray, vertices: np.ndarray, noise: float
) -> tuple[float, np.ndarray]:
    """(11) without the volume, at the best latent variables, and its gradient (19)."""
    return expected_loss(weight, points, vertices, noise, *encode(weight, points, vertices, noise))


def expected_loss(
    weight: float,
    points: np.ndarray,
    vertices: np.ndarray,
    noise: float,
    means: np.ndarray,
    deviations: np.ndarray,
) -> tuple[float, np.ndarray]:
    """(11) over the number of pixels, for abundances U + σV, averaged over Gaussian draws σ.

    The average is exact. The draws are centred, so that the abundances still sum to one.
    """
    value, gradient = squared_error(points, vertices, means, noise)
    centred = vertices - vertices.mean(axis=0)
    spread = deviations[:, None] ** 2 * centred / noise
    divergence = _divergence(np.mean(means**2, axis=1), deviations)
    value += np.sum(spread * centred) / 2 + weight * np.sum(divergence**2) / points.shape[1]
    return value, gradient + spread - spread.mean(axis=0)


def encode(
    weight: float, points: np.ndarray, vertices: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The U (endmember, pixel) on the simplex and the V (endmember,) at which (15) vanishes.

    The best V is the same for every pixel.
    """
    gram, products = vertices @ vertices.T, vertices @ points
    stiffness = np.sum((vertices - vertices.mean(axis=0)) ** 2, axis=1) / noise
    squares = np.full(len(vertices), 1 / len(vertices))
    deviations = 1 / np.sqrt(1 + stiffness)
    for _ in range(_ENCODER_ROUNDS):
        for _ in range(_DEVIATION_ROUNDS):
            pull = 2 * weight * _divergence(squares, deviations) / points.shape[1] + _TINY
            deviations = np.sqrt(pull / (pull + stiffness))
        means = minimise_quadratic(gram + np.diag(noise * pull), products, sum_to_one=True)
        squares = np.einsum("mp,mp->m", means, means) / points.shape[1]
    return means, deviations


def _divergence(squares: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """−z in (12): each endmember's mean Kullback–Leibler divergence from a standard normal."""
    return (squares + deviations**2 - 1) / 2 - np.log(deviations)
