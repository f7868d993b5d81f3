"""The images that a figure shows, read at no more than the resolution that it can print."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xunmix._viz import composite, style
from xunmix._viz.canvas import Canvas, ImageSlices
from xunmix.methods import describe

CompositeBands = str | Sequence[float] | None

# A camera's colours are broad, and the mean of several narrow bands has less of their noise.
_HALF_WIDTH_NM, _MOST_BANDS = 25, 6
_ALL = slice(None), slice(None)


@dataclass(frozen=True)
class Layers:
    shown: list[int]
    """The endmembers that have a map."""
    abundances: np.ndarray
    rmse: np.ndarray | None
    scene: np.ndarray
    scene_title: str


def one_step(result: xr.Dataset, time: Any) -> dict[Any, int]:
    """The position to show along each dimension beyond the maps' own."""
    own = ("endmember", *describe(result).spatial_dims)
    picks = {dim: 0 for dim in result["abundances"].dims if dim not in own}
    if time is None:
        return picks
    if not picks:
        raise ValueError("time= picks a step of a time series, and this result has only one.")
    dim = "time" if "time" in picks else next(iter(picks))
    steps = result["abundances"][dim]
    numbered = xr.DataArray(np.arange(steps.size), {dim: steps.values}, (dim,))
    try:
        found = numbered[time] if isinstance(time, int | np.integer) else numbered.sel({dim: time})
        return picks | {dim: int(found.values.flat[0])}
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError(
            f"There is no step {time!r}. Give a position from 0 to {steps.size - 1}, or a {dim} "
            f"from {step_name(steps.values[0])} to {step_name(steps.values[-1])}."
        ) from None


def step_name(value: Any) -> str:
    if np.asarray(value).dtype.kind != "M":
        return str(value)
    return str(np.datetime_as_string(value, "m")).replace("T", " ").removesuffix(" 00:00")


def matching_cube(given: Any, result: xr.Dataset, picks: dict[Any, int]) -> xr.DataArray:
    described, space = describe(given), describe(result).spatial_dims
    cube = described.cube
    ours = {dim: result.sizes[dim] for dim in (*picks, *space)}
    theirs = {dim: size for dim, size in cube.sizes.items() if dim != described.band_dim}
    if theirs != ours:
        raise ValueError(
            f"The cube's pixels are {theirs} and the result's are {ours}. Give the cube that was "
            "unmixed, or none."
        )
    for dim in space:
        indexed = dim in cube.indexes and dim in result.indexes
        if indexed and not np.allclose(cube[dim], result[dim], rtol=1e-7):
            raise ValueError(
                f"The cube's {dim} is not the result's. Give the cube that was unmixed, or none."
            )
    return cube.isel(picks)


def read(
    result: xr.Dataset,
    cube: xr.DataArray | None,
    canvas: Canvas,
    window: ImageSlices,
    wanted: CompositeBands,
    stretch: composite.Stretch,
) -> Layers:
    names = [name for name in ("abundances", "rmse") if name in result]
    maps = canvas.cut(result[names].reset_coords(drop=True), window).transpose("endmember", ...)
    if cube is None:
        spectra = result.get("endmembers_in_scene", result["endmembers"])
        bands, title = _composite_bands(spectra, spectra.notnull().all("endmember").values, wanted)
        part = canvas.cut(result, window).isel({describe(result).band_dim: np.concatenate(bands)})
        picked, title = canvas.cut(part.unmix.reconstruct(), _ALL), f"Modelled scene, {title}"
    else:
        described = describe(cube)
        bands, title = _composite_bands(cube, described.good_bands, wanted)
        picked = canvas.cut(cube.isel({described.band_dim: np.concatenate(bands)}), window)
        title = f"Scene, {title}"
    scene = xr.Variable(("channel", *canvas.dims), picked.data)
    shown = list(range(result.sizes["endmember"]))
    if len(shown) > style.MOST_MAPS:
        shown = style.largest(maps["abundances"].sum(canvas.dims).values)
    maps = maps.isel(endmember=shown).assign(scene=scene).compute()
    groups = np.split(maps["scene"].values, np.cumsum([len(each) for each in bands[:2]]))
    channels = [np.ma.masked_invalid(each).mean(axis=0, dtype="f4") for each in groups]
    image, unmixed = np.ma.stack(channels).filled(np.nan), maps["abundances"][0].notnull().values
    return Layers(
        shown,
        maps["abundances"].values,
        maps["rmse"].values if "rmse" in maps else None,
        composite.stretched(image, image, unmixed, stretch),
        title,
    )


def blend(abundances: np.ndarray, colours: list[str]) -> np.ndarray:
    """Each pixel's materials' colours, mixed. Squared abundances keep the largest recognisable."""
    weights = np.clip(abundances, 0, None) ** 2
    total = weights.sum(axis=0)
    mixed = np.tensordot([style.channels(colour) / 255 for colour in colours], weights, (0, 0))
    image = np.where(total == 0, 1, mixed / np.where(total == 0, 1, total))
    return np.clip(image, 0, 1)


def _composite_bands(
    spectra: xr.DataArray, usable: np.ndarray, wanted: CompositeBands
) -> tuple[list[np.ndarray], str]:
    """The bands whose means are red, green and blue, and what that composite is called."""
    offered, centres = composite.presets(spectra, usable), describe(spectra).wavelengths
    positions = style.spectral_axis(spectra)[0].astype(float)
    if wanted is not None and not isinstance(wanted, str):
        name, picked = "", _nearest(np.where(usable, positions, np.nan), wanted)
    elif (name := next(iter(offered)) if wanted is None else wanted) in offered:
        picked = offered[name]
    else:
        raise ValueError(
            f"The scene lacks the bands for {wanted!r}. Give bands= one of {list(offered)}, or "
            "three wavelengths in nm for red, green and blue."
        )
    if name not in composite.PRESETS:
        listed = ", ".join(f"{positions[band]:.0f}" for band in picked)
        name = f"bands {listed}" if centres is None else f"{listed} nm"
        return [np.array([band]) for band in picked], name
    near = [
        np.flatnonzero(usable & (abs(positions - positions[i]) < _HALF_WIDTH_NM)) for i in picked
    ]
    return [each[:: -(-len(each) // _MOST_BANDS)] for each in near], name


def _nearest(positions: np.ndarray, wanted: Sequence[float]) -> tuple[int, ...]:
    first, last = np.nanmin(positions), np.nanmax(positions)
    inside = np.shape(wanted) == (3,) and all(0.9 * first <= at <= 1.1 * last for at in wanted)
    if not inside:
        raise ValueError(
            f"bands= takes three values from {first:g} to {last:g}, for red, green and blue; got "
            f"{wanted!r}. They are wavelengths in nm, or band numbers if the scene has none."
        )
    return tuple(int(np.nanargmin(abs(positions - at))) for at in wanted)
