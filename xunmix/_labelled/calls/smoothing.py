"""Unmixing with a penalty on differences between neighbours."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xunmix._chunked.blocks import map_beside, map_pixels
from xunmix._chunked.dead_bands import ProbeCheck
from xunmix._chunked.grid import tile_chunks
from xunmix._chunked.tiles import map_with_halo
from xunmix._labelled.calls.probing import gather_patches, usable_bands
from xunmix._labelled.cubes.scene import Scene
from xunmix._labelled.result import solved_maps
from xunmix._methods.abundances.hapke import ViewingGeometry, abundances_and_rmse, albedo_pixels
from xunmix._methods.abundances.noise import noise_level
from xunmix._methods.abundances.total_variation import HALO, ROUNDS, Smoother, choose_smoothness
from xunmix._methods.core.sample import require_neighbours

_BATCH = 8192


def check_smoothness(smoothness: Any) -> None:
    number = isinstance(smoothness, numbers.Real) and not isinstance(smoothness, bool)
    auto = isinstance(smoothness, str) and smoothness == "auto"
    if not (auto or (number and 0 <= smoothness < np.inf)):
        raise ValueError(
            f"smoothness must be zero, a positive number or 'auto', not {smoothness!r}."
        )


def solve_smoothly(
    scene: Scene,
    spectra: np.ndarray,
    solver: str,
    smoothness: float | str,
    check: ProbeCheck,
    *,
    sparsity: float = 0.0,
    hapke: tuple[ViewingGeometry, np.ndarray] | None = None,
) -> tuple[dict[str, Any], float]:
    """The maps, and the smoothness that was used. `hapke` is the geometry and the weights."""
    raster = scene.raster
    require_neighbours(raster.spatial, "smoothness=")
    bands = usable_bands(raster, spectra, check)
    linear = partial(_linear, geometry=hapke[0] if hapke else None)
    scale = np.abs(linear(spectra[:, bands])).max() or 1.0
    scaled = linear(spectra[:, bands]) / scale
    smoother = Smoother(scaled @ scaled.T, solver, 0.0, sparsity)
    if isinstance(smoothness, str):
        image = linear(gather_patches(raster, bands)) / scale
        noise = noise_level(image[:, np.isfinite(image[0])].T, scaled)
        if noise is None:
            raise ValueError(
                "smoothness='auto' needs an estimate of the noise, and there are too few pixels "
                "and bands to make one. Give a number, such as smoothness=0.01."
            )
        smoothness = choose_smoothness(smoother, image, scaled, noise)

    smoother = replace(smoother, smoothness=float(smoothness))
    start = partial(_start, smoother=smoother, linear=linear, scale=scale)
    n = len(spectra)
    state = map_pixels(raster, np.where(bands, spectra, np.nan), start, 4 * n, probe=False)
    scene.require_valid_pixel(state)
    if raster.lazy:  # Small chunks would be mostly halo.
        state = state.rechunk((-1, 1, *tile_chunks(4 * n, *raster.shape[2:])))
    for _ in range(ROUNDS - 1):
        state = map_with_halo(state, partial(smoother.advance, last=False), 4 * n, HALO)
    abundances = map_with_halo(state, partial(smoother.advance, last=True), n, HALO)

    finish = partial(_finish, spectra=spectra[:, bands], scaled=solver == "scaled", hapke=hapke)
    stack = map_beside(raster, bands, abundances, finish, n + 1 + (solver == "scaled"))
    return solved_maps(scene, stack, n), float(smoothness)


def _linear(values: np.ndarray, geometry: ViewingGeometry | None) -> np.ndarray:
    """What mixes linearly."""
    return values if geometry is None else albedo_pixels(values, geometry)


def _start(
    pixels: np.ndarray, spectra: np.ndarray, smoother: Smoother, linear: Callable, scale: float
) -> np.ndarray:
    batches = np.split(pixels, range(_BATCH, pixels.shape[1], _BATCH), axis=1)
    scaled = linear(spectra) / scale
    return np.hstack([smoother.start(linear(batch) / scale, scaled) for batch in batches])


def _finish(
    pixels: np.ndarray,
    abundances: np.ndarray,
    spectra: np.ndarray,
    scaled: bool,
    hapke: tuple[ViewingGeometry, np.ndarray] | None,
) -> np.ndarray:
    if hapke:
        return abundances_and_rmse(pixels, spectra, abundances, *hapke)
    rmse = np.sqrt(np.mean((pixels - spectra.T @ abundances) ** 2, axis=0))
    if not scaled:
        return np.vstack([abundances, rmse])
    brightness = abundances.sum(axis=0)
    equal = np.full(abundances.shape, 1 / len(abundances))
    return np.vstack(
        [np.divide(abundances, brightness, equal, where=brightness != 0), rmse, brightness]
    )
