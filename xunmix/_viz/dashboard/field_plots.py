"""Comparing a run with field plots, and correcting its areas by them."""

from dataclasses import replace

import xarray as xr

from xunmix._viz import cover
from xunmix._viz.dashboard.calls import as_texts
from xunmix._viz.dashboard.inputs import PlotsFile
from xunmix._viz.dashboard.state import Run, Validation


def validated(run: Run, plots: PlotsFile) -> Validation:
    errors = run.result.unmix.validate(plots.path, **plots.options)
    arguments = ", ".join(["plots", *as_texts(plots.options)])
    opening = () if plots.step in run.steps else (plots.step,)
    steps = *opening, f"errors = result.unmix.validate({arguments})"
    return Validation(run, plots, errors, steps)


def corrected(validation: Validation, pixel_size: float | None) -> Validation:
    plots, pixel_area = validation.plots, pixel_size**2 if pixel_size else None
    areas: xr.DataArray = cover.totals(
        validation.run.result, pixel_area, reference=plots.path, **plots.options
    )
    pixel_area = 1 if areas.attrs["units"] == "pixels" else pixel_area
    size = [f"{pixel_area!r}"] if pixel_area else []
    arguments = ", ".join([*size, "reference=plots", *as_texts(plots.options)])
    steps = (*validation.steps, f"areas = result.unmix.area({arguments})")
    return replace(validation, areas=areas, steps=steps)
