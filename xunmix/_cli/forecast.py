"""Saying about how long a run will take, as soon as it is known to be over a minute."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import xarray as xr

from xunmix._cli.messages import print_message
from xunmix._cli.recipe import Recipe
from xunmix._progress import reporting_pace
from xunmix.methods import BLIND_METHODS

_LEAST_REPORTED_SECONDS = 60
_TRIAL_SECONDS = 0.1
_TRIAL_SIDES = (8, 8, 16, 32, 64, 128)
"""The first trial is repeated, because it also loads the kernels."""
_PASSES_AFTER_SURVEY = 1.5
"""The scene is read again to map it, and parts of it to fit it."""


class Forecast:
    def __init__(self) -> None:
        self._start, self._reported = time.perf_counter(), 0.0
        self.work_to_follow = 0.0
        """The pixels of the scenes that are still to come, over those of the present one."""

    def expect(self, seconds: float, at_most: bool = False) -> None:
        """Speak once, and again only if the whole run proves to be twice as long."""
        total = time.perf_counter() - self._start + seconds
        if total > max(_LEAST_REPORTED_SECONDS, 2 * self._reported) and seconds > total / 3:
            self._reported = total
            print_message(f"This will take {'up to ' * at_most}about {_in_words(seconds)}.")

    @contextmanager
    def watching(self) -> Iterator["Forecast"]:
        """Judge by the pace of the progress bars, which costs nothing."""

        def hear(stage: str, left: float, whole: float, may_end_early: bool) -> None:
            later = _PASSES_AFTER_SURVEY if stage == "Surveying" else self.work_to_follow
            self.expect(left + later * whole, may_end_early)

        with reporting_pace(hear):
            yield self

    def try_out(self, recipe: Recipe, result: xr.Dataset, n_pixels: int) -> None:
        """A slow method can spend minutes on its first block, so it is timed on a few pixels."""
        is_quick = recipe.name in (*BLIND_METHODS, "abundances") and "abundances_std" not in result
        if is_quick or not recipe.gives_fractions or n_pixels < 4 * _TRIAL_SIDES[-1] ** 2:
            return
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            seconds = n_pixels * _seconds_a_pixel(result)
            self.expect(seconds, at_most=bool(recipe.options.mask))


def _seconds_a_pixel(result: xr.Dataset) -> float:
    """On mixtures of the result's endmembers, so that nothing has to be read."""
    spectra = result["endmembers"].transpose("endmember", ...)
    band, rng = result.unmix.describe().band_dim, np.random.default_rng(0)
    coords = {name: c.variable for name, c in spectra.coords.items() if c.dims == (band,)}
    times = []
    for side in _TRIAL_SIDES:
        pixels = rng.dirichlet(np.full(len(spectra), 0.3), (side, side)) @ spectra.values
        pixels *= rng.normal(1, 0.01, pixels.shape)
        cube = xr.DataArray(pixels.astype(np.float32), coords, ("y", "x", band))
        start = time.process_time()
        result.unmix.apply(cube)
        times.append(time.process_time() - start)
        if len(times) > 2 and times[-1] - times[1] > _TRIAL_SECONDS:
            break
    return (times[-1] - times[1]) / (side**2 - _TRIAL_SIDES[1] ** 2) / _count_threads()


def _count_threads() -> int:
    import dask
    from dask.system import CPU_COUNT

    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    if hasattr(client, "nthreads"):
        return max(1, sum(client.nthreads().values()))
    return dask.config.get("num_workers", None) or CPU_COUNT


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return "a minute"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"
