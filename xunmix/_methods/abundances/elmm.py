"""The extended linear mixing model: a smooth map of scales for each material."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.fft import dctn, idctn
from scipy.sparse.linalg import LinearOperator, cg

from xunmix._kernels.local_spectra import refit_pixels
from xunmix._methods.abundances.total_variation import descend, step_pull
from xunmix._methods.core.sample import Sample
from xunmix._methods.core.solvers import minimise_quadratic

HALO = 16
_TINY = 1e-12
# In the starting scales, it holds an absent material at the scene's mean brightness.
_ANCHOR = 1e-4
_VARIATION_STEPS = 6
_RIGID = 1e12
_START_ROUNDS, _START_STEPS = 3, 35
_START_RANGE = (0.01, 100)

# The cosine transform makes the Laplacian diagonal, with nothing wrapping round the edges.
_to_waves = partial(dctn, axes=(1, 2), norm="ortho")
_from_waves = partial(idctn, axes=(1, 2), norm="ortho")


def elmm_tile(
    tile: Sample,
    spectra: np.ndarray,
    stiffness: float,
    smoothness: float,
    abundance_smoothness: float,
    iterations: int,
) -> np.ndarray:
    """(pixel, output): the abundances, the RMSE of Σ aᵢψᵢeᵢ, then the scales."""
    gram, products = spectra @ spectra.T, spectra @ tile.pixels.T
    energy = np.einsum("pb,pb->p", tile.pixels, tile.pixels)
    unit = gram.diagonal().max()
    gram, products, energy = gram / unit, products / unit, energy / unit
    powers = np.maximum(gram.diagonal(), _TINY)[:, None]

    rows, columns = (2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in tile.valid.shape)
    roughness = smoothness * np.add.outer(rows, columns)

    amounts = minimise_quadratic(gram, products, sum_to_one=False)
    pulls, no_push = np.empty_like(amounts), np.zeros_like(amounts)

    def rigid_abundances(maps: np.ndarray) -> np.ndarray:
        scales = np.ascontiguousarray(maps[:, tile.valid])
        return refit_pixels(gram, products, energy, _RIGID, scales, no_push, pulls, 0.0, no_push)

    maps = _first_scales(amounts, tile.valid, roughness, rigid_abundances)
    abundances = rigid_abundances(maps)
    variation = abundance_smoothness * np.abs(spectra).max() ** 2 / unit
    state = np.zeros((3, *maps.shape), np.float32)
    state[0][:, tile.valid] = abundances
    for _ in range(iterations):
        scales = np.ascontiguousarray(maps[:, tile.valid])
        refit = partial(refit_pixels, gram, products, energy, stiffness, scales, abundances, pulls)
        if variation:
            abundances = _smooth_abundances(
                refit, state, tile.valid, variation, step_pull(variation, gram)
            )
        else:
            abundances = refit(0.0, no_push)
        maps[:, tile.valid] += pulls / powers
        maps = _from_waves(_to_waves(maps) / (1 + roughness)).clip(0)

    scales = maps[:, tile.valid]
    amounts = scales * abundances
    squares = energy + np.einsum("mp,mp->p", amounts, gram @ amounts - 2 * products)
    return np.vstack([abundances, np.sqrt(unit * squares.clip(0) / spectra.shape[1]), scales]).T


def _smooth_abundances(
    refit: Callable[[float, np.ndarray], np.ndarray],
    state: np.ndarray,
    valid: np.ndarray,
    variation: float,
    pull: float,
) -> np.ndarray:
    """The abundances under total variation. The `state` carries the descent from round to round."""

    def minimise(push: np.ndarray) -> np.ndarray:
        push[:, valid] = refit(pull, np.ascontiguousarray(push[:, valid]))
        return push * valid

    solved = descend(
        minimise, state, valid, smoothness=variation, pull=pull, steps=_VARIATION_STEPS
    )
    return np.array(solved[:, valid], np.float64, order="C")


def _first_scales(
    amounts: np.ndarray,
    valid: np.ndarray,
    roughness: np.ndarray,
    rigid_abundances: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Smooth (endmember, row, column) scales ψ under which the amounts aψ sum to one.

    From ψ = 1 the rounds would take hundreds of steps to get as far. The sum is linear in 1/ψ, so
    the first step is a regression on the amounts. That follows their noise, so the later ones take
    their slopes from the fit that does sum to one, whose noise is independent of the sum's.
    """
    shape, penalty = (len(amounts), *valid.shape), roughness + _ANCHOR
    typical = np.clip(1 / max(amounts.sum(axis=0).mean(), _TINY), *_START_RANGE)
    waves, slopes, gaps = np.zeros(shape), np.zeros(shape), np.zeros(valid.shape)
    operator = partial(LinearOperator, (waves.size,) * 2, dtype=float)

    def normal(flat: np.ndarray) -> np.ndarray:
        step = flat.reshape(shape)
        sums = (slopes * _from_waves(step)).sum(axis=0)
        return (_to_waves(slopes * sums) + penalty * step).ravel()

    maps = np.full(shape, 1 / typical)
    for later in range(_START_ROUNDS):
        slopes[:, valid] = typical * (maps[:, valid] * rigid_abundances(maps) if later else amounts)
        gaps[valid] = 1 - np.sum(amounts / maps[:, valid], axis=0)
        diagonal = (np.mean(slopes**2, axis=(1, 2), keepdims=True) + penalty).ravel()
        right = (_to_waves(slopes * gaps) - penalty * waves).ravel()
        rough_inverse = operator(partial(np.multiply, 1 / diagonal))
        step, _ = cg(operator(normal), right, maxiter=_START_STEPS, M=rough_inverse)
        waves += step.reshape(shape)
        maps = 1 / (typical * (1 + _from_waves(waves)).clip(*_START_RANGE))
    return maps
