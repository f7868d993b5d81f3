"""What the blind methods share: masks, chunks, the count, the solver and the result."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.survey import Survey, survey
from xunmix._errors import warn
from xunmix._labelled.blind.fitting import Fitted, check_count, fit_sample
from xunmix._labelled.calls.known import solve_scene
from xunmix._labelled.calls.uncertainty import solve_with_uncertainty
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.agreement import match_library
from xunmix._labelled.libraries.library import as_library
from xunmix._labelled.models.bands import on_all_bands
from xunmix._labelled.models.factorisation import tile_maps
from xunmix._labelled.models.misfit import stored_limits
from xunmix._labelled.models.stored import with_model
from xunmix._labelled.result import build_result
from xunmix._methods.core.misfit import misfit_limits
from xunmix._methods.core.sample import Fit, Sample
from xunmix._methods.core.solvers import check_solver, unmix_pixels
from xunmix._methods.default.auto import auto_count
from xunmix._options import Seed
from xunmix._types import Cube, Mask

Method = Callable[..., Fit]
"""``method(sample, n_endmembers, *, its options)``. If `n_endmembers` has no default, the method
is always given a number. If it has an `rng` option, it is given a Generator."""


@dataclass(frozen=True)
class _Found:
    fit: Fit
    sources: np.ndarray | None
    """(endmember, 3): the frame, row and column that each endmember came from."""
    limits: dict[str, float]
    """How well the endmembers fit the sample."""


def unmix_blind(
    method: Method,
    cube: Cube,
    n_endmembers: int | None,
    *,
    solver: str | None,
    uncertainty: bool,
    mask: Mask,
    rng: Seed,
    **options: Any,
) -> xr.Dataset:
    """Fit a blind method to the cube and map it. `options` are the method's own."""
    if solver is not None:
        check_solver(solver)
    scene = as_scene(cube, mask)
    check_count(n_endmembers, scene.raster.shape[0], scene.cube[0].size)
    statistics = survey(scene.raster)
    check_count(n_endmembers, int(statistics.bands.sum()), statistics.moments.count)
    fitted = fit_method(scene, statistics, method, n_endmembers, rng, options)
    fit, name = fitted.fit.fit, method.__name__

    spectra = on_all_bands(fit.endmembers * fitted.scale, statistics.bands)
    arrays = stored_limits(fitted.fit.limits, fitted.scale)
    model: dict[str, Any] = {"spectra": (("component", "band"), spectra), **arrays}
    maps = _own_maps(scene, statistics, fit, fitted.scale, with_abundances=solver is None)
    used_solver = solver or fit.solver
    if "abundances" in maps:
        kind, attrs = "factorisation", {"solver": name}
        model |= {"method": name, "scale": fitted.scale, **fit.mapping}
    else:
        kind, attrs = "abundances", {"solver": used_solver}
        model |= {**attrs, "uncertainty": bool(uncertainty)}
    if uncertainty:
        maps = solve_with_uncertainty(scene, spectra, used_solver, probe=False) | maps
    elif kind == "abundances":
        maps = solve_scene(scene, spectra, used_solver, probe=False) | maps
    described = {**attrs, **fit.attrs, "fitted_pixels": fitted.n_pixels}
    if fit.iterations is not None:
        described |= {"iterations": fit.iterations, "converged": int(fit.converged)}
    if not fit.converged:
        warn(f"{name} did not converge in {fit.iterations} iterations. Raise max_iterations.")

    labels = [f"endmember {i + 1}" for i in range(len(spectra))]
    endmembers = xr.DataArray(spectra, {"endmember": labels}, ("endmember", scene.band))
    variables = maps | dict(fit.variables) | _source_pixels(scene, fitted.fit.sources)
    if fit.spreads is not None:
        spreads = on_all_bands(fit.spreads * fitted.scale, statistics.bands)
        long_name = {"long_name": "standard deviation of the endmember", **scene.units}
        variables["endmembers_std"] = ("endmember", scene.band), spreads, long_name
    settings = {"n_endmembers": n_endmembers, **options}
    settings |= {"solver": solver, "rng": rng}
    result = build_result(scene, endmembers, variables, name, settings, **described)
    return with_model(result, kind, model)


def fit_method(
    scene: Scene,
    statistics: Survey,
    method: Method,
    n_endmembers: int | None,
    rng: Seed,
    options: Mapping[str, Any],
) -> Fitted[_Found]:
    options = {name: _on_bands(value, scene, statistics) for name, value in options.items()}
    return fit_sample(scene, statistics, partial(_fit, method, n_endmembers, rng, options))


@dataclass(frozen=True)
class _Spectra:
    """An option that holds spectra in the cube's units, on the bands that are used."""

    values: np.ndarray


def _on_bands(option: Any, scene: Scene, statistics: Survey) -> Any:
    """Let options such as `candidates` be a library or a result."""
    if not isinstance(option, xr.DataArray | xr.Dataset | np.ndarray):
        return option
    spectra = match_library(as_library(option), scene.cube).values[:, statistics.bands]
    if not np.isfinite(spectra).all():
        raise ValueError(
            "The given spectra do not cover all of the cube's bands. "
            "Select the bands that they share from the cube first."
        )
    return _Spectra(spectra)


def _fit(
    method: Method,
    n_endmembers: int | None,
    rng: Seed,
    options: dict[str, Any],
    sample: Sample,
    scale: float,
) -> _Found:
    parameters = inspect.signature(method).parameters
    options = {
        name: value.values / scale if isinstance(value, _Spectra) else value
        for name, value in options.items()
    }
    if "rng" in parameters:
        options["rng"] = np.random.default_rng(rng)
    if n_endmembers is not None:
        options["n_endmembers"] = int(n_endmembers)
    elif "n_endmembers" in parameters and parameters["n_endmembers"].default is not None:
        options["n_endmembers"] = min(auto_count(sample), sample.pixels.shape[1])
    fit = method(sample, **options)
    sources = None if fit.sources is None or sample.places is None else sample.places[fit.sources]
    rmse = unmix_pixels(sample.pixels.T, fit.endmembers, "fcls")[-1]
    return _Found(fit, sources, misfit_limits(rmse[np.isfinite(rmse)], None))


def _source_pixels(scene: Scene, sources: np.ndarray | None) -> dict[str, tuple]:
    if sources is None:
        return {}
    flat = np.ravel_multi_index(tuple(sources.T), scene.raster.shape[1:])
    indices = np.unravel_index(flat, scene.cube.shape[1:])
    return {
        f"source_{dim}": ("endmember", index, {"long_name": f"source pixel's index along {dim}"})
        for dim, index in zip(scene.pixel_dims, indices, strict=True)
    }


def _own_maps(
    scene: Scene, statistics: Survey, fit: Fit, scale: float, with_abundances: bool
) -> dict[str, Any]:
    if (tile_map := fit.tile_map) is None:
        return {}
    if not with_abundances:
        others = {name: layer for name, layer in tile_map.layers.items() if name != "abundances"}
        tile_map = replace(tile_map, layers=others)
    return tile_maps(scene, statistics.bands, tile_map, fit.endmembers, scale)
