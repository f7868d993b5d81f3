"""One fit on all the scenes that are sound."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

import xunmix
from xunmix._cli.batch.tasks import Task
from xunmix._cli.messages import describe
from xunmix._cli.recipe import Recipe

_OTHER_UNITS = 50
"""The bright parts of two scenes of one product differ by less than this factor."""
_SAMPLE_SIDE = 256


def fit_jointly(
    recipe: Recipe, tasks: Sequence[Task], regions_column: str | None
) -> xr.Dataset | None:
    """A result whose model serves every scene. Scenes that prove to be broken are skipped."""
    _skip_other_bands(tasks)
    _skip_other_units(_sound(tasks))
    try:
        return _fit(recipe, _sound(tasks), regions_column)
    except (OSError, ValueError):
        # Damage inside a large file shows only when that part is read.
        before = _sound(tasks)
        for task in before:
            with task.attempt():
                task.cube.count().compute()
        if _sound(tasks) == before:
            raise
    return _fit(recipe, _sound(tasks), regions_column)


def _sound(tasks: Sequence[Task]) -> list[Task]:
    return [task for task in tasks if not task.skipped]


def _fit(recipe: Recipe, tasks: list[Task], regions_column: str | None) -> xr.Dataset | None:
    mask = recipe.options.mask
    for task in tasks if mask else ():
        with task.attempt():
            xunmix.pool([task.cube], mask=mask)  # A scene may lack the mask.
    if not (cubes := [task.cube for task in _sound(tasks)]):
        return None
    if recipe.name == "calibrate":
        return recipe.unmix(cubes, mask)
    if regions := recipe.options.regions:
        recipe.spectra = xunmix.methods.spectra(cubes, regions, column=regions_column, mask=mask)
    return recipe.unmix(xunmix.pool(cubes, mask=mask), None)


def _skip_other_bands(tasks: Sequence[Task]) -> None:
    """Skip the scenes whose bands cannot be joined with those that most scenes have."""
    groups: dict[tuple, list[Task]] = {}
    for task in tasks:
        groups.setdefault(tuple(task.cube.unmix.describe().band_names), []).append(task)
    largest, *others = sorted(groups.values(), key=len, reverse=True)
    joined = [largest[0].cube]
    for group in others:
        try:
            with warnings.catch_warnings(action="ignore"):  # The fit itself gives them.
                xunmix.pool([*joined, group[0].cube])
        except ValueError as error:
            for task in group:
                task.skip(f"Its bands do not match those of {largest[0].name}. {describe(error)}")
        else:
            joined.append(group[0].cube)


def _skip_other_units(tasks: Sequence[Task]) -> None:
    """One scene of counts among scenes of reflectance would supply all the endmembers."""
    levels = {}
    for task in tasks:
        with task.attempt():
            if (level := _level(task.cube)) > 0:
                levels[task] = level
    usual = sorted(levels.values())[(len(levels) - 1) // 2] if levels else np.nan
    for task, level in levels.items():
        if max(level / usual, usual / level) > _OTHER_UNITS:
            task.skip(
                f"Its values reach {level:.3g}, and those of most scenes {usual:.3g}, so it seems "
                "to be in other units. Convert it, or run it on its own."
            )


def _level(cube: xr.DataArray) -> float:
    """How bright the bright values are, in the middle of the image."""
    space = cube.unmix.describe().spatial_dims
    starts = {dim: max(0, (cube.sizes[dim] - _SAMPLE_SIDE) // 2) for dim in space}
    values = cube.isel({dim: slice(at, at + _SAMPLE_SIDE) for dim, at in starts.items()}).values
    values = np.abs(values[np.isfinite(values)])
    return float(np.quantile(values, 0.99)) if values.size else np.nan
