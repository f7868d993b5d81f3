"""The result Dataset that every method returns."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xunmix._chunked.raster import Array
from xunmix._labelled.cubes.dims import band_dim
from xunmix._labelled.cubes.scene import Scene
from xunmix._labelled.models.stored import model_of
from xunmix._version import __version__

FORMAT = 1
_STRIP_VALUES = 2**24
_FRACTIONS = {"abundances", "abundances_std", "spectrum_abundances"}
_BY_ENDMEMBER = (
    *("endmembers", "endmembers_in_scene", "endmembers_std", "variants", "match_spectrum"),
    *("abundances", "abundances_std", "scales", "cover_deviation"),
)
"""The spectra and maps that lose their dimension `endmember` when a single one is selected."""


def solved_maps(scene: Scene, stack: Array, n_endmembers: int) -> dict[str, xr.Variable]:
    """Name the rows of a solver's output: abundances, then RMSE, then any brightness."""
    maps = {
        "abundances": scene.label(stack[:n_endmembers], "endmember", long_name="abundance"),
        "rmse": scene.label(stack[n_endmembers], long_name="RMS residual", **scene.units),
    }
    if len(stack) > n_endmembers + 1:
        maps["brightness"] = scene.label(stack[n_endmembers + 1], long_name="brightness")
    return maps


def build_result(
    scene: Scene,
    endmembers: xr.DataArray,
    variables: Mapping[str, Any],
    method: str,
    settings: Mapping[str, Any],
    **attrs: Any,
) -> xr.Dataset:
    """`endmembers` is (endmember, band) on the cube's bands; `variables` holds the maps."""
    spectra = xr.Variable(
        ("endmember", scene.band), endmembers.values, {"long_name": "endmember", **scene.units}
    )
    labels = {
        name: coordinate.variable
        for name, coordinate in endmembers.coords.items()
        if coordinate.dims == ("endmember",)
        and (name not in scene.cube.coords or name in ("endmember", "material"))
    }
    taken = {"endmembers", *labels, *variables}
    coords = scene.cube.coords.to_dataset().drop_vars(taken, errors="ignore").copy().coords
    result = xr.Dataset({"endmembers": spectra, **variables}, coords).assign_coords(labels)
    result.attrs = {
        "method": method,
        "settings": settings_as_text(settings),
        **attrs,
        "xunmix_version": __version__,
        "xunmix_format": FORMAT,
    }
    for name in _FRACTIONS & result.data_vars.keys():
        result[name].attrs["units"] = "1"
    if (mapping := scene.grid_mapping) in result.coords:
        for variable in result.data_vars.values():
            if set(scene.pixel_dims) <= set(variable.dims):
                variable.attrs["grid_mapping"] = mapping
    return result


def settings_as_text(settings: Mapping[str, Any]) -> str:
    return json.dumps(settings, default=_describe)


def _describe(setting: Any) -> Any:
    return setting.item() if isinstance(setting, np.generic) else f"<{type(setting).__name__}>"


def check_result(result: xr.Dataset) -> None:
    if not isinstance(result, xr.Dataset):
        raise ValueError(
            f"A result must be an xarray Dataset, not a {type(result).__name__}. Give the whole "
            "result, or open a saved one with xunmix.open_result(path)."
        )
    missing = [name for name in ("endmembers", "abundances") if name not in result]
    if missing and {"measured", "mapped"} <= set(result.variables):
        raise ValueError("This is a validation, not a result. Draw it with .unmix.one_to_one().")
    if missing:
        raise ValueError(
            f"This Dataset is not an unmixing result: it has no {' or '.join(missing)}. "
            "To unmix one of its variables, select it first, as in dataset['cube'].unmix()."
        )
    if result.attrs.get("xunmix_format", FORMAT) > FORMAT:
        raise ValueError(
            f"This result has format {result.attrs['xunmix_format']}, but this xunmix knows "
            f"formats up to {FORMAT}. Upgrade xunmix."
        )


def as_result(result: xr.Dataset) -> xr.Dataset:
    """Check a result that the user may have selected from, renamed or joined with others."""
    check_result(result)
    if "endmember" not in result.dims:
        result = _with_endmember_dim(result)
    if result["endmembers"].ndim > 2:
        result = _with_spectra_gathered(result)
    if not result["abundances"].size:
        raise ValueError(
            "The result has no pixels or no endmembers left. Check the selection; a slice along "
            "a descending coordinate must descend too."
        )
    return _with_current_names(result) if "spectrum_material" in result.data_vars else result


def _with_current_names(result: xr.Dataset) -> xr.Dataset:
    """Renaming the endmembers leaves their old names in `spectrum_material`."""
    if (model := model_of(result)) is None:
        return result
    owners = result["spectrum_material"]
    components = model.merged_from or model.arrays.get("spectrum_class")
    if components is None or len(components) != owners.size:
        return result
    labels, names = result["endmember"].values.astype(str), owners.values.astype(object)
    names[np.isin(names, labels)] = ""  # An endmember may have taken the name of one left out.
    for label, members in zip(labels, model.members, strict=True):
        names[np.isin(components, members)] = label
    return result.assign(spectrum_material=(owners.dims, names.tolist(), owners.attrs))


def _with_endmember_dim(result: xr.Dataset) -> xr.Dataset:
    """Selecting one endmember by its name takes the dimension away."""
    labels = np.ravel(result.coords.get("endmember", "endmember 1"))
    result = result.drop_vars("endmember", errors="ignore")
    restored = {
        name: variable.variable.set_dims(("endmember", *variable.dims))
        for name, variable in result.data_vars.items()
        if name in _BY_ENDMEMBER or (set(variable.dims) <= {"rank"} and not _is_crs(variable))
    }
    coords: dict[str, Any] = {"endmember": labels}
    if "material" in result.coords:
        coords["material"] = result["material"].variable.set_dims(("endmember",))
    return result.assign(restored).assign_coords(coords)


def _is_crs(variable: xr.DataArray) -> bool:
    return bool({"crs_wkt", "spatial_ref", "grid_mapping_name"} & variable.attrs.keys())


def _with_spectra_gathered(result: xr.Dataset) -> xr.Dataset:
    """`concat` repeats the spectra, and all else that is no map, along the new dimension."""
    spectra, pixel_dims = result["endmembers"], set(result["abundances"].dims) - {"endmember"}
    spread = [dim for dim in spectra.dims if dim in pixel_dims]
    first = dict.fromkeys(spread, 0)
    if set(spread) == pixel_dims or not _is_constant(spectra.variable, first):
        raise ValueError(
            f"The endmembers differ along {spread}, so they are not one set of materials. To mask "
            "a result, change only its maps, as in result.assign(abundances=result.abundances."
            "where(...)). To join dates, map them all with one model, as in "
            "result.unmix.apply(other_cube), before you concatenate them."
        )
    gathered = {}
    for name, array in result.data_vars.items():
        variable = array.variable
        if set(spread) <= set(variable.dims) and not pixel_dims <= set(variable.dims):
            # What differs between the parts, such as an error, takes its worst value.
            worst = variable.dtype.kind == "f" and variable.dims[len(spread) :] == ("endmember",)
            gathered[name] = variable.max(spread, keep_attrs=True) if worst else variable[first]
    return result.assign(gathered)


def _is_constant(variable: xr.Variable, first: dict[Any, int]) -> bool:
    return variable.broadcast_equals(variable[first])


def sound_endmembers(result: xr.Dataset) -> xr.DataArray:
    """(endmember, band), with NaN in the bands that the fit found faulty."""
    endmembers = result["endmembers"].transpose("endmember", ...)
    if "faulty_band" not in result:
        return endmembers
    return endmembers.copy(data=np.where(result["faulty_band"].values, np.nan, endmembers.values))


def reconstruct(result: xr.Dataset) -> xr.DataArray:
    """The work of `xunmix.methods.reconstruct`, which describes it."""
    by_class = {"spectra", "spectrum_material", "spectrum_abundances"} <= set(result.variables)
    if by_class:
        selected = np.isin(result["spectrum_material"], result["endmember"].astype(str))
        result = result if selected.all() or not selected.any() else result.isel(spectrum=selected)
    spectra = (
        result["spectra"] if by_class else result.get("endmembers_in_scene", result["endmembers"])
    )
    abundances = result["spectrum_abundances" if by_class else "abundances"]
    band = band_dim(spectra)
    (member,) = set(spectra.dims) - {band}
    for factor in ("brightness", "spectrum_scales" if by_class else "scales"):
        if factor in result.data_vars:
            abundances = abundances * result[factor]
    abundances = _in_strips(abundances, member, spectra.sizes[band])
    if result.attrs.get("mixing") == "hapke":
        cube = _intimate_mixture(result, spectra, abundances, member)
    else:
        cube = xr.dot(spectra.astype(np.float32).compute(), abundances, dim=[member], optimize=True)
    if "shade_spectrum" in result:
        cube = cube + result["shade_spectrum"].astype(np.float32) * result["shade"]
    cube.attrs = {key: value for key, value in spectra.attrs.items() if key == "units"}
    # Older xarray drops the coordinates' attributes in a product.
    cube = cube.assign_coords({name: c for name, c in spectra.coords.items() if c.dims == (band,)})
    return cube.transpose(band, ...).rename("reconstruction")


def _in_strips(abundances: xr.DataArray, member: Any, n_bands: int) -> xr.DataArray:
    """Lazy abundances. Each block grows by the number of bands, so a whole map is cut up first."""
    pixel_dims = [dim for dim in abundances.dims if dim != member]
    if abundances.chunks or not pixel_dims:
        return abundances.chunk({member: -1})
    rows = pixel_dims[-2:][0]
    values_a_row = abundances.size // abundances.sizes[member] // abundances.sizes[rows] * n_bands
    return abundances.chunk({member: -1, rows: max(1, _STRIP_VALUES // values_a_row)})


def hapke_weights(result: xr.Dataset) -> np.ndarray:
    """Each spectrum's density × grain size, which older results list only in their settings."""
    if "hapke_weight" in result:
        return result["hapke_weight"].values
    return np.array(json.loads(result.attrs["settings"])["weights"])


def _intimate_mixture(
    result: xr.Dataset, spectra: xr.DataArray, masses: xr.DataArray, member: Any
) -> xr.DataArray:
    from xunmix._methods.abundances.hapke import ViewingGeometry

    settings = json.loads(result.attrs["settings"])
    if len(settings["weights"]) != spectra.sizes[member]:
        raise ValueError("An intimate mixture needs all of its materials. Use the whole result.")
    geometry = ViewingGeometry(settings["incidence"], settings["emergence"])
    sections = masses / xr.DataArray(hapke_weights(result), dims=[member])
    sections = sections / sections.sum(member, skipna=False)
    albedo = xr.dot(spectra.copy(data=geometry.albedo(spectra.values)), sections, dim=[member])
    return xr.apply_ufunc(geometry.reflectance, albedo, dask="parallelized").astype(np.float32)
