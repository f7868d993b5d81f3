"""Mapping a cube with the model of an earlier result."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import xarray as xr

from xunmix._labelled.cubes.dims import band_dim, pixel_sizes
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.agreement import on_bands
from xunmix._labelled.models.misfit import with_misfit
from xunmix._labelled.models.released import inferred_model
from xunmix._labelled.models.resampled import as_spectra, on_scene_bands
from xunmix._labelled.models.stored import StoredModel, model_of
from xunmix._labelled.result import build_result
from xunmix._types import Cube, Mask

# Each kind of model has a module with `map_scene(scene, model)`.
_MAPPERS = {
    "abundances": "_labelled.calls.known",
    "calibration": "_analysis.plots.calibrate",
    "cover": "_analysis.cover.cover",
    "default": "_labelled.models.default",
    "elmm": "_labelled.calls.elmm",
    "factorisation": "_labelled.models.factorisation",
    "mesma": "_labelled.calls.mesma",
    "regression": "_labelled.calls.regression",
    "sunsal": "_labelled.calls.sunsal",
}
_ABOUT_THE_FITTED_SCENE = ("explanation", "badly_fitted_pixels", "history")


def apply(result: xr.Dataset, cube: Cube, mask: Mask = None) -> xr.Dataset:
    """The work of `xunmix.methods.apply`, which describes it."""
    return apply_to_scene(result, as_scene(cube, mask))


def apply_to_scene(result: xr.Dataset, scene: Scene, warns: bool = True) -> xr.Dataset:
    model = model_of(result) or inferred_model(result)
    if model.kind not in _MAPPERS:
        raise ValueError(
            f"This xunmix does not know models of the kind {model.kind!r}. Upgrade xunmix."
        )
    model = _without_faulty_bands(model, result)
    maps = import_module(f"xunmix.{_MAPPERS[model.kind]}").map_scene(scene, model.arrays)
    maps = _by_endmember(with_misfit(scene, model.arrays, maps, warns), model)
    return model.written_into(_with_maps(result, scene, maps))


def _without_faulty_bands(model: StoredModel, result: xr.Dataset) -> StoredModel:
    """A method that stays lazy knows its faulty bands only after its model has been stored."""
    spectra, faulty = model.arrays.get("spectra"), result.get("faulty_band")
    if spectra is None or faulty is None or not faulty.any():
        return model
    # The result's bands may have been sorted or selected since.
    marks = on_bands(as_spectra(faulty.astype(float), faulty.dims[0]), spectra).values[0]
    sound = spectra.where(xr.Variable("band", ~(marks > 0.5)))
    return replace(model, arrays=model.arrays.assign(spectra=sound))


def _by_endmember(maps: dict[str, xr.Variable], model: StoredModel) -> dict[str, xr.Variable]:
    """Take maps of the model's components to the endmembers that the result has now."""
    members = model.members
    by_component = {name: map_ for name, map_ in maps.items() if "endmember" in map_.dims}
    found = {name: map_ for name, map_ in maps.items() if name not in by_component}
    if model.merged_from is not None:
        for name in by_component.keys() & {"abundances", "scales"}:
            parts = by_component[name].isel(endmember=model.merged_from)
            dims = ["spectrum" if dim == "endmember" else dim for dim in parts.dims]
            found[f"spectrum_{name}"] = xr.Variable(dims, parts.data, parts.attrs)
    if all(len(each) == 1 for each in members):
        order = np.concatenate(members)
        if np.array_equal(order, np.arange(model.n_components)):
            return by_component | found
        return {name: map_.isel(endmember=order) for name, map_ in by_component.items()} | found
    abundances = by_component["abundances"]
    sums = [abundances.isel(endmember=each).sum("endmember", skipna=False) for each in members]
    joined = xr.Variable.concat(sums, "endmember")
    return {"abundances": xr.Variable(joined.dims, joined.data, abundances.attrs)} | found


def _with_maps(result: xr.Dataset, scene: Scene, maps: dict[str, xr.Variable]) -> xr.Dataset:
    """The result's names, spectra and model, on the scene's bands and with the scene's maps."""
    variables, coords = _carried_over(result, scene)
    endmembers = xr.DataArray(variables.pop("endmembers"))
    maps = {name: map_ for name, map_ in maps.items() if set(scene.pixel_dims) <= set(map_.dims)}
    applied = build_result(scene, endmembers, variables | maps, "apply", {}).assign_coords(coords)
    kept = {key: value for key, value in result.attrs.items() if key not in _ABOUT_THE_FITTED_SCENE}
    own = {key: value for key, value in applied.attrs.items() if key not in ("method", "settings")}
    applied.attrs = kept | own | {"applied": 1}
    return applied


def _carried_over(
    result: xr.Dataset, scene: Scene
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The variables and coordinates that do not belong to the result's own pixels."""
    old_band, old_pixels = band_dim(result["endmembers"]), set(pixel_sizes(result))
    variables, coords = {}, {}
    for key, variable in result.variables.items():
        name, dims = str(key), set(variable.dims)
        if not dims or dims & old_pixels or name.startswith("source_"):
            continue
        if name in result.coords:
            if old_band not in dims:
                coords[name] = variable
        elif old_band not in dims:
            variables[name] = variable
        elif variable.dtype.kind == "f":
            leading = [dim for dim in variable.dims if dim != old_band]
            values = on_scene_bands(result[name], scene, old_band)
            variables[name] = xr.Variable((*leading, scene.band), values, variable.attrs)
    return variables, coords
