"""Fractions that are learnt from field plots."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._analysis.plots.training import LEAST_PLOTS, Training, gather_training
from xunmix._chunked.blocks import map_pixels
from xunmix._chunked.dead_bands import probed_bands
from xunmix._labelled.bands.axis import good_bands
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.fitness import check_scale
from xunmix._labelled.models.bands import on_all_bands
from xunmix._labelled.models.resampled import band_positions, on_scene_bands
from xunmix._labelled.models.stored import with_model
from xunmix._labelled.pooling import comparable
from xunmix._labelled.result import build_result, solved_maps
from xunmix._methods.calibration.calibration import (
    Calibration,
    calibrated_pixels,
    fit_calibration,
)
from xunmix._methods.calibration.process import Process
from xunmix._types import Classes, Cube, Cubes, Mask, Reference

# Up to this part of the plots' own scene is usually unlike them.
_USUALLY_UNLIKE = 0.05
_DIMS = {
    "spectra": ("centre", "band"),
    "means": ("form", "band"),
    "axes": ("form", "axis", "band"),
    "scales": ("form", "metric", "axis"),
    "intercept": ("component",),
    "slopes": ("component", "form", "axis"),
    "weights": ("component", "form", "metric", "centre"),
    "endmembers": ("component", "band"),
    "reach": ("form",),
    "variances": ("component",),
}


def calibrate(
    cube: Cube | Cubes,
    reference: Reference,
    *,
    classes: Classes,
    crs: str | int | None,
    max_days: float | None,
    mask: Mask,
) -> xr.Dataset:
    """The work of `xunmix.methods.calibrate`, which describes it."""
    if isinstance(cube, list | tuple):
        scenes = [as_scene(each) for each in comparable(cube, mask)]
    else:
        scenes = [as_scene(cube, mask)]
    training = gather_training(scenes, reference, classes, crs, max_days)
    scene, bands = scenes[0], _live_bands(scenes[0], training.spectra)
    spectra, measured = training.spectra[:, bands], training.fractions
    fractions = measured / measured.sum(axis=1, keepdims=True)
    calibration, centres, held_out = fit_calibration(spectra, fractions, training.groups)

    count = len(training.classes)
    fitted = calibrated_pixels(spectra.T, calibration)
    arrays = _as_arrays(calibration, bands) | {
        "centre_fractions": (("centre", "component"), fractions[centres]),
        "centre_groups": ("centre", training.groups[centres]),
        "plot_places": (("plot", "coordinate"), training.places),
        "plot_measured": (("plot", "component"), np.float32(measured)),
        "plot_fitted": (("plot", "component"), fitted[:count].T),
        "plot_held_out": (("plot", "component"), np.float32(held_out)),
        "badly_fitted_fraction": _USUALLY_UNLIKE,
    }
    endmembers = xr.DataArray(
        on_all_bands(calibration.endmembers, bands),
        {"endmember": training.classes},
        ("endmember", scene.band),
    )
    variables = _maps(scene, calibration, bands)
    variables["systematic_error"] = _systematic_error(training, held_out - fractions)
    result = build_result(scene, endmembers, variables, "calibrate", {}, n_plots=len(spectra))
    return with_model(result, "calibration", arrays)


def map_scene(scene: Scene, model: xr.Dataset) -> dict[str, xr.Variable]:
    maps = _maps(scene, *_on_bands(model, scene))
    return maps | {"badly_fitted": maps["unlike_plots"]}


def _on_bands(model: xr.Dataset, scene: Scene) -> tuple[Calibration, np.ndarray]:
    """On other bands, the calibration is fitted again to its own plots, resampled to them."""
    fitted = np.isfinite(model["spectra"].values).all(axis=0)
    spectra = on_scene_bands(model["spectra"], scene)
    bands = _live_bands(scene, spectra)
    positions = band_positions(model["spectra"], scene)[bands]
    if np.array_equal(np.sort(positions), np.flatnonzero(fitted)):
        return _from_arrays(model.isel(band=positions)), bands
    groups = model["centre_groups"].values
    if bands.sum() < 2 or len(set(groups)) < LEAST_PLOTS:
        raise ValueError(
            "The cube shares too few bands with the one that was calibrated. Calibrate this cube "
            "on plots of its own."
        )
    fractions = model["centre_fractions"].transpose("centre", ...).values
    return fit_calibration(spectra[:, bands], fractions, groups)[0], bands


def _live_bands(scene: Scene, spectra: np.ndarray) -> np.ndarray:
    """The bands that both the spectra and the scene have. It refuses a scene in other units."""
    covered = np.isfinite(spectra).all(axis=0) & good_bands(scene.cube)
    probed = np.asarray(probed_bands(scene.raster, spectra[:200], check_scale)) & covered
    return probed if probed.any() else covered


def _maps(scene: Scene, calibration: Calibration, bands: np.ndarray) -> dict[str, xr.Variable]:
    count, used = len(calibration.endmembers), np.where(bands, 1.0, np.nan)[None]
    function = partial(_map_pixels, calibration)
    stack = map_pixels(scene.raster, used, function, 2 * count + 2, probe=False)
    scene.require_valid_pixel(stack)
    errors = stack[count + 1 : -1]
    return solved_maps(scene, stack[: count + 1], count) | {
        "abundances_std": scene.label(errors, "endmember", long_name="standard error of abundance"),
        "unlike_plots": scene.label(stack[-1] > 1, long_name="True far from every plot's spectrum"),
    }


def _map_pixels(calibration: Calibration, pixels: np.ndarray, _: np.ndarray) -> np.ndarray:
    return calibrated_pixels(pixels, calibration)


def _systematic_error(training: Training, errors: np.ndarray) -> xr.Variable:
    """How far the plots' mean error may be from zero, as `area` takes it without a reference."""
    cover = training.fractions.mean(axis=0).clip(0.01, 0.99)
    variance = errors.mean(axis=0) ** 2 + errors.var(axis=0) / len(set(training.groups))
    described = {"long_name": "standard error of a mean abundance p, over sqrt(p (1 - p))"}
    return xr.Variable("endmember", np.sqrt(variance / (cover * (1 - cover))), described)


def _as_arrays(calibration: Calibration, bands: np.ndarray) -> dict[str, Any]:
    parts = vars(calibration.process) | vars(calibration)
    return {
        name: (dims, on_all_bands(parts[name], bands) if dims[-1] == "band" else parts[name])
        for name, dims in _DIMS.items()
    }


def _from_arrays(model: xr.Dataset) -> Calibration:
    arrays = {name: model[name].transpose(*dims).values for name, dims in _DIMS.items()}
    process = Process(**{field.name: arrays.pop(field.name) for field in fields(Process)})
    return Calibration(process, **arrays)
