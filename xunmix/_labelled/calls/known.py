"""Unmixing with known endmembers."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.blocks import map_pixels
from xunmix._labelled.calls.smoothing import check_smoothness, solve_smoothly
from xunmix._labelled.calls.uncertainty import solve_with_uncertainty
from xunmix._labelled.cubes.scene import Scene, as_scene
from xunmix._labelled.libraries.agreement import match_library
from xunmix._labelled.libraries.fitness import BRIGHTEST_REFLECTANCE, check_fit, check_scale
from xunmix._labelled.libraries.library import class_means, class_numbers
from xunmix._labelled.models.resampled import library_arrays, stored_library
from xunmix._labelled.models.stored import with_model
from xunmix._labelled.result import build_result, solved_maps
from xunmix._methods.abundances.hapke import ViewingGeometry, hapke_pixels
from xunmix._methods.core.solvers import check_solver, unmix_products
from xunmix._types import Cube, Mask, PerSpectrum, Spectra

_RADIANCE = re.compile(r"radiance|W\W*c?m", re.IGNORECASE)
_NEEDS_REFLECTANCE = "mixing='hapke' needs reflectance from 0 to 1, but"


def abundances(
    cube: Cube,
    endmembers: Spectra,
    *,
    solver: str = "fcls",
    smoothness: float | str = 0.0,
    mixing: str = "linear",
    incidence: float | None = None,
    emergence: float | None = None,
    density: PerSpectrum | None = None,
    grain_size: PerSpectrum | None = None,
    uncertainty: bool = False,
    mask: Mask = None,
) -> xr.Dataset:
    """The work of `xunmix.methods.abundances`, which describes it."""
    check_solver(solver)
    check_smoothness(smoothness)
    geometry = _geometry(mixing, solver, incidence, emergence, density, grain_size)
    if uncertainty and (smoothness or geometry):
        other = "smoothness=" if smoothness else "mixing='hapke'"
        raise ValueError(
            "uncertainty=True assumes linear mixing and pixels that are solved independently, so "
            f"it cannot be combined with {other}. Leave out one of the two."
        )
    scene = as_scene(cube, mask)
    library = match_library(endmembers, scene.cube)
    settings: dict[str, Any] = {"solver": solver}
    attrs: dict[str, Any] = {"solver": solver}
    arrays = library_arrays(library) | {"solver": solver, "uncertainty": bool(uncertainty)}
    if geometry:
        weights = _each(library, density, "density") * _each(library, grain_size, "grain_size")
        attrs["mixing"] = mixing
        settings |= {"mixing": mixing, **vars(geometry), "weights": weights.tolist()}
        arrays |= {"weights": ("spectrum", weights), **vars(geometry)}
    maps, used = _solve(scene, library, xr.Dataset(arrays), smoothness)
    if smoothness:
        settings["smoothness"], attrs["smoothness"] = smoothness, used
    library, variables = sum_by_class(scene, library, maps)
    if geometry:
        along = "spectrum" if "spectra" in variables else "endmember"
        variables["hapke_weight"] = along, weights, {"long_name": "density × grain size"}
    result = build_result(scene, library, variables, "abundances", settings, **attrs)
    return with_model(result, "abundances", arrays | {"smoothness": used})


def map_scene(scene: Scene, model: xr.Dataset) -> dict[str, xr.Variable]:
    library = stored_library(model, scene)
    maps, _ = _solve(scene, library, model, float(model.get("smoothness", 0)))
    return sum_by_class(scene, library, maps)[1]


def _solve(
    scene: Scene, library: xr.DataArray, model: xr.Dataset, smoothness: float | str
) -> tuple[dict[str, Any], float]:
    """The maps of each spectrum, and the smoothness that was used."""
    solver, spectra, hapke = model["solver"].item(), library.values, None
    if "weights" in model:
        _require_reflectance(scene, spectra)
        geometry = ViewingGeometry(model["incidence"].item(), model["emergence"].item())
        hapke = geometry, model["weights"].values
    if smoothness:
        check = _check_reflectance if hapke else partial(check_fit, solver=solver)
        return solve_smoothly(scene, spectra, solver, smoothness, check, hapke=hapke)
    if hapke:
        return _solve_hapke(scene, spectra, *hapke), 0.0
    if model.get("uncertainty", False):
        return solve_with_uncertainty(scene, spectra, solver, True, class_numbers(library)), 0.0
    return solve_scene(scene, spectra, solver, probe=True), 0.0


def _geometry(
    mixing: str, solver: str, incidence: float | None, emergence: float | None, *weights: Any
) -> ViewingGeometry | None:
    """None for linear mixing."""
    if mixing not in ("linear", "hapke"):
        raise ValueError(f"Unknown mixing {mixing!r}. Choose 'linear' or 'hapke'.")
    if mixing == "linear":
        if any(option is not None for option in (incidence, emergence, *weights)):
            raise ValueError("incidence, emergence, density and grain_size need mixing='hapke'.")
        return None
    if solver != "fcls":
        raise ValueError(
            f"mixing='hapke' takes only solver='fcls', not {solver!r}, because the albedo of a "
            "mixture is a weighted mean of its grains' albedos. Leave out solver=."
        )
    geometry = ViewingGeometry(float(30 if incidence is None else incidence), float(emergence or 0))
    for name, angle in vars(geometry).items():
        if not 0 <= angle < 90:
            raise ValueError(f"{name} must be from 0 to under 90 degrees, not {angle:g}.")
    return geometry


def _each(library: xr.DataArray, given: Any, option: str) -> np.ndarray:
    """A positive number for each spectrum."""
    if given is None:
        return np.ones(len(library))
    if isinstance(given, xr.DataArray) and given.ndim == 1 and given.dims[0] in given.indexes:
        given = given.to_series()
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        names = library["endmember"].values.tolist()
        classes = library.coords.get("material", library["endmember"]).values.tolist()
        keys = [name if name in given else kind for name, kind in zip(names, classes, strict=True)]
        if missing := [key for key in dict.fromkeys(keys) if key not in given]:
            raise ValueError(f"{option} has no value for {missing}. Give one for each.")
        given = [given[key] for key in keys]
    values = np.asarray(given)
    numeric = values.dtype.kind in "fiu" and values.shape in ((), (len(library),))
    if not (numeric and np.all((values > 0) & (values < np.inf))):
        raise ValueError(
            f"{option} must be a positive number for each of the {len(library)} spectra, in a "
            f"list or by name, not {given!r}."
        )
    return values * np.ones(len(library))


def _require_reflectance(scene: Scene, spectra: np.ndarray) -> None:
    if _RADIANCE.search(units := scene.units.get("units", "")):
        raise ValueError(f"{_NEEDS_REFLECTANCE} the cube is in {units!r}. Convert it first.")
    if (peak := np.nanmax(spectra)) > BRIGHTEST_REFLECTANCE:
        raise ValueError(
            f"{_NEEDS_REFLECTANCE} the spectra reach {peak:.4g}. Divide them and the cube by their "
            "scale, such as 100 or 10000; radiance needs a correction to reflectance."
        )


def _check_reflectance(spectra: np.ndarray, pixels: np.ndarray) -> None:
    finite = pixels[np.isfinite(pixels)]
    if finite.size and (high := np.quantile(finite, 0.9)) > BRIGHTEST_REFLECTANCE:
        raise ValueError(
            f"{_NEEDS_REFLECTANCE} the cube reaches {high:.4g}. Divide it by its scale, such as "
            "100 or 10000; radiance needs a correction to reflectance."
        )
    check_scale(spectra, pixels)


def _solve_hapke(
    scene: Scene, spectra: np.ndarray, geometry: ViewingGeometry, weights: np.ndarray
) -> dict[str, Any]:
    function = partial(hapke_pixels, geometry=geometry, weights=weights)
    stack = map_pixels(scene.raster, spectra, function, len(spectra) + 1, check=_check_reflectance)
    scene.require_valid_pixel(stack)
    return solved_maps(scene, stack, len(spectra))


def solve_scene(scene: Scene, spectra: np.ndarray, solver: str, probe: bool) -> dict[str, Any]:
    """The maps for (endmember, band) spectra. Without `probe`, they are trusted to fit the cube."""
    stack = map_pixels(
        scene.raster,
        spectra,
        partial(unmix_products, solver=solver),
        len(spectra) + 1 + (solver == "scaled"),
        probe=probe,
        check=partial(check_fit, solver=solver) if probe else None,
        scanned=True,
    )
    scene.require_valid_pixel(stack)
    return solved_maps(scene, stack, len(spectra))


def sum_by_class(
    scene: Scene, library: xr.DataArray, maps: dict[str, Any]
) -> tuple[xr.DataArray, dict[str, Any]]:
    """Where a library has classes, make them the endmembers, and keep its spectra beside them."""
    if "material" not in library.coords:
        return library, maps
    materials = library["material"].values.astype(str)
    classes = list(dict.fromkeys(materials.tolist()))
    members = [np.flatnonzero(materials == name) for name in classes]
    abundances = maps["abundances"]
    sums = xr.Variable.concat(
        [abundances[i].sum("endmember", skipna=False) for i in members], "endmember"
    )
    return class_means(library), maps | {
        "abundances": xr.Variable(sums.dims, sums.data, abundances.attrs),
        "spectrum": xr.Variable("spectrum", library["endmember"].values),
        "spectrum_material": xr.Variable("spectrum", materials),
        "spectra": xr.Variable(("spectrum", scene.band), library.values, scene.units),
        "spectrum_abundances": xr.Variable(("spectrum", *scene.pixel_dims), abundances.data),
    }
