"""Unmixing with known endmembers whose brightness varies over the scene."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.tiles import map_tiles
from xunmix._labelled.calls.probing import usable_bands
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.agreement import match_library
from xunmix._labelled.libraries.fitness import check_fit
from xunmix._labelled.libraries.library import class_means
from xunmix._labelled.models.resampled import stored_library
from xunmix._labelled.models.stored import with_model
from xunmix._labelled.result import build_result, solved_maps
from xunmix._methods.abundances.elmm import HALO, elmm_tile
from xunmix._methods.core.sample import require_neighbours
from xunmix._options import check_positive
from xunmix._types import Cube, Mask, Spectra


def elmm(
    cube: Cube,
    library: Spectra,
    *,
    smoothness: float,
    abundance_smoothness: float,
    stiffness: float,
    iterations: int,
    mask: Mask,
) -> xr.Dataset:
    """The work of `xunmix.methods.elmm`, which describes it."""
    options: dict[str, Any] = {"smoothness": float(smoothness), "stiffness": float(stiffness)}
    for name, value in options.items():
        if not 0 < value < np.inf:
            raise ValueError(f"{name} must be a finite number above 0, not {value!r}.")
    if not 0 <= abundance_smoothness < np.inf:
        raise ValueError(
            "abundance_smoothness must be a finite number of at least 0, not "
            f"{abundance_smoothness!r}."
        )
    check_positive(iterations, "iterations")
    options |= {"abundance_smoothness": float(abundance_smoothness), "iterations": iterations}
    scene = as_scene(cube, mask)
    library = match_library(library, scene.cube)
    if "material" in library.coords:
        library = class_means(library)
    result = build_result(scene, library, _solve(scene, library.values, options), "elmm", options)
    spectra = ("component", "band"), library.values
    return with_model(result, "elmm", {"spectra": spectra, **options})


def map_scene(scene: Scene, model: xr.Dataset) -> dict[str, xr.Variable]:
    options = {str(name): value.item() for name, value in model.items() if not value.ndim}
    return _solve(scene, stored_library(model, scene).values, options)


def _solve(scene: Scene, spectra: np.ndarray, options: dict[str, Any]) -> dict[str, xr.Variable]:
    raster, n = scene.raster, len(spectra)
    require_neighbours(raster.spatial, "elmm")
    bands = usable_bands(raster, spectra, partial(check_fit, solver="nnls"))
    function = partial(elmm_tile, spectra=spectra[:, bands], **options)
    stack = map_tiles(raster, bands, 1.0, function, 2 * n + 1, HALO)
    scene.require_valid_pixel(stack)
    scales = scene.label(stack[n + 1 :], "endmember", long_name="scale")
    return solved_maps(scene, stack[: n + 1], n) | {"scales": scales}
