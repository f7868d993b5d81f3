"""Regression-based unmixing of a cube."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.blocks import map_pixels
from xunmix._chunked.threads import single_threaded_blas
from xunmix._labelled.calls.probing import gather_pixels, usable_bands
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.agreement import match_library
from xunmix._labelled.libraries.fitness import check_scale
from xunmix._labelled.libraries.library import class_means, class_numbers
from xunmix._labelled.models.bands import on_all_bands, same_bands, without_faulty_bands
from xunmix._labelled.models.misfit import stored_limits
from xunmix._labelled.models.resampled import library_arrays, on_scene_bands, stored_library
from xunmix._labelled.models.stored import with_model
from xunmix._labelled.result import build_result, solved_maps
from xunmix._methods.abundances.network import Network
from xunmix._methods.abundances.regression import (
    MixtureRecipe,
    NetworkPredictor,
    Predictor,
    fit_network,
    fit_regressor,
    held_out_rmse,
    regression_pixels,
    scene_errors,
)
from xunmix._methods.core.misfit import misfit_limits
from xunmix._options import Seed
from xunmix._types import Cube, Mask, Spectra

_LEAST_MIXTURES, _MOST_MIXTURES = 50, 100_000


def regression(
    cube: Cube,
    library: Spectra,
    *,
    n_mixtures: int,
    max_spectra: int,
    shading: float,
    regressor: Any,
    rng: Seed,
    mask: Mask,
) -> xr.Dataset:
    """The work of `xunmix.methods.regression`, which describes it."""
    _check_options(n_mixtures, max_spectra, shading, regressor)
    scene = as_scene(cube, mask)
    library = match_library(library, scene.cube)
    classes = class_numbers(library)
    if not classes.max():
        raise ValueError(
            "regression needs at least two classes, but the library has one. Add spectra of "
            "whatever else is in the scene, or look for one material with detect."
        )
    bands = usable_bands(scene.raster, library.values, check_scale)
    pixels = gather_pixels(scene.raster, bands)
    usable = without_faulty_bands(scene.cube[scene.band], bands, pixels, library.values[:, bands])
    bands, pixels = usable, pixels[:, usable[bands]]
    spectra = library.values[:, bands]
    options: dict[str, Any] = {
        "n_mixtures": n_mixtures,
        "max_spectra": max_spectra,
        "shading": shading,
    }
    seed = int(np.random.default_rng(rng).integers(2**31))
    generator = np.random.default_rng(seed)
    with single_threaded_blas():
        recipe = MixtureRecipe(spectra, classes, *scene_errors(pixels, spectra), **options)
        if regressor is None:
            predict: Predictor = fit_network(recipe, generator)
        else:
            predict = fit_regressor(recipe, regressor, generator)
        mixture_rmse = held_out_rmse(recipe, predict, generator)

    library = library.copy(data=on_all_bands(spectra, bands))
    means = class_means(library) if "material" in library.coords else library
    maps = _maps(scene, means.values, predict)
    settings = options | {"regressor": regressor, "rng": rng}
    result = build_result(scene, means, maps, "regression", settings, mixture_rmse=mixture_rmse)
    if not isinstance(predict, NetworkPredictor):
        return with_model(result, "regression", {"regressor": type(regressor).__name__})
    rmse = regression_pixels(pixels.T, means.values[:, bands], predict)[-1]
    peak = float(np.abs(spectra).max())
    arrays = {
        **library_arrays(library),
        **predict.network.arrays(),
        **stored_limits(misfit_limits(rmse / peak, None), peak),
        "projection": (("feature", "band"), on_all_bands(predict.projection, bands)),
        "linear": (("component", "term"), predict.linear),
        "residuals": (
            ("residual", "band"),
            on_all_bands(recipe.residuals, bands).astype(np.float32),
        ),
    }
    return with_model(
        result, "regression", arrays | options | {"noise": recipe.noise, "seed": seed}
    )


def map_scene(scene: Scene, model: xr.Dataset) -> dict[str, xr.Variable]:
    """With the stored network if the scene has all of its bands, or else with one for its own."""
    if "regressor" in model:
        raise ValueError(
            f"This result was made with your own regressor ({model['regressor'].item()}), which "
            "cannot be stored, so it cannot map another cube. Call regression without regressor=, "
            "or join the cubes with xarray.concat and call it once on all of them."
        )
    library = stored_library(model, scene)
    bands = usable_bands(scene.raster, library.values, check_scale)
    library = library.copy(data=on_all_bands(library.values[:, bands], bands))
    if (positions := same_bands(model["projection"], scene, bands)) is not None:
        bands = positions >= 0
        projection = np.ascontiguousarray(model["projection"][:, positions[bands]], np.float32)
        linear = model["linear"].values.astype(np.float32)
        predict = NetworkPredictor(projection, Network.from_arrays(model), linear)
    else:
        residuals = np.nan_to_num(on_scene_bands(model["residuals"], scene)[:, bands])
        options = {name: model[name].item() for name in MixtureRecipe._fields[3:]}
        recipe = MixtureRecipe(
            library.values[:, bands], class_numbers(library), residuals, **options
        )
        with single_threaded_blas():
            predict = fit_network(recipe, np.random.default_rng(model["seed"].item()))
    means = class_means(library) if "material" in library.coords else library
    return _maps(scene, np.where(bands, means.values, np.nan), predict)


def _maps(scene: Scene, means: np.ndarray, predict: Predictor) -> dict[str, xr.Variable]:
    """`means` is NaN in the bands that are left out."""
    function = partial(regression_pixels, predict=predict)
    stack = map_pixels(scene.raster, means, function, len(means) + 1, probe=False)
    scene.require_valid_pixel(stack)
    return solved_maps(scene, stack, len(means))


def _check_options(n_mixtures: int, max_spectra: int, shading: float, regressor: Any) -> None:
    if n_mixtures < _LEAST_MIXTURES:
        raise ValueError(f"n_mixtures must be at least {_LEAST_MIXTURES}, not {n_mixtures}.")
    if regressor is None and n_mixtures > _MOST_MIXTURES:
        raise ValueError(
            f"n_mixtures must be at most {_MOST_MIXTURES:,}, not {n_mixtures:,}. More would only "
            "take memory, as the network's training is too short to gain from them."
        )
    if max_spectra < 2:
        raise ValueError(f"max_spectra must be at least 2, not {max_spectra}.")
    if not 0 < shading <= 1:
        raise ValueError(f"shading must be above 0 and at most 1, not {shading!r}.")
    needed = ("fit", "predict", "get_params")
    usable = not isinstance(regressor, type) and all(hasattr(regressor, name) for name in needed)
    if regressor is not None and not usable:
        raise ValueError(
            f"regressor must be a scikit-learn regressor, such as sklearn.svm.SVR(), not "
            f"{regressor!r}."
        )
