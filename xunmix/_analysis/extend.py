"""`known=result`: the earlier result's maps, with any material that is new in this scene."""

from dataclasses import dataclass
from functools import partial
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from xunmix._analysis.apply import apply_to_scene
from xunmix._analysis.intervals import OWN_ERRORS
from xunmix._analysis.merge import merge
from xunmix._chunked.survey import Survey
from xunmix._labelled.blind.default import checked_survey, default_result, small_variables
from xunmix._labelled.blind.fitting import Fitted, fit_sample
from xunmix._labelled.cubes.scene import Scene
from xunmix._labelled.libraries.agreement import match_library
from xunmix._labelled.libraries.fitness import check_scale
from xunmix._labelled.libraries.library import unique_labels
from xunmix._labelled.models.default import restored
from xunmix._labelled.models.resampled import stored_library
from xunmix._labelled.models.stored import StoredModel, model_of
from xunmix._labelled.result import as_result, settings_as_text
from xunmix._methods.core.misfit import IN_UNITS, limits_without_a_scene
from xunmix._methods.core.sample import Sample
from xunmix._methods.default.choice import Known
from xunmix._methods.default.extending import extend
from xunmix._methods.default.model import Model
from xunmix._methods.default.report import Report

_NOTHING_NEW = (
    "No new material was found, so the earlier result's model was applied unchanged. The map "
    "`badly_fitted` shows any pixels that it does not explain."
)


def is_whole_result(known: Any) -> TypeGuard[xr.Dataset]:
    """A selection of a result's endmembers is only a library: it leaves the rest to be found."""
    if not (isinstance(known, xr.Dataset) and {"abundances", "endmembers"} <= set(known.variables)):
        return False
    if "endmember" not in known.dims:
        return False
    if known["endmembers"].ndim == 2 and (model := model_of(known)):
        return bool(model.membership.any(axis=0).all())
    return "method" in known.attrs


@dataclass(frozen=True)
class _Earlier:
    """A result as separate spectra on the scene's bands, in the order of its endmembers."""

    spectra: np.ndarray
    owners: list[str]
    """The endmember that each spectrum belongs to."""
    order: np.ndarray
    """Where each spectrum is in the stored model."""
    stored: StoredModel | None


def extend_result(
    result: xr.Dataset, scene: Scene, settings: dict[str, Any], uncertainty: bool
) -> xr.Dataset:
    result = as_result(result)
    earlier, n_endmembers = _earlier(result, scene), settings["n_endmembers"]
    statistics = checked_survey(scene, n_endmembers, earlier.spectra[_firsts(earlier.owners)])
    n_new = None if n_endmembers is None else int(n_endmembers) - result.sizes["endmember"]
    known = Known(earlier.spectra[:, statistics.bands], tuple(unique_labels(earlier.owners)))
    model, limits = _model(result, earlier, scene, statistics)
    fitted = fit_sample(scene, statistics, partial(_fit, model, limits, known, n_new))
    if (
        len(fitted.fit.labels) == len(known.names)
        and settings["solver"] is None
        and not uncertainty
    ):
        return _applied(result, scene, statistics, fitted, settings)
    extended = default_result(scene, statistics, fitted, settings, uncertainty, known.spectra)
    if len(known.names) > result.sizes["endmember"]:
        owners = np.array(earlier.owners)
        return merge(extended, {name: np.array(known.names)[owners == name] for name in owners})
    if "material" in result.coords:
        new = fitted.fit.labels[len(known.names) :]
        extended.coords["material"] = "endmember", [*result["material"].values.astype(str), *new]
    return extended


def _firsts(owners: list[str]) -> np.ndarray:
    return np.unique(owners, return_index=True)[1]


def _earlier(result: xr.Dataset, scene: Scene) -> _Earlier:
    labels = result["endmember"].values.astype(str)
    stored = model_of(result)
    if stored and (components := stored.component_spectra) is not None:
        rows, order = np.nonzero(stored.membership)
        spectra = stored_library(components.to_dataset(name="spectra"), scene).values[order]
        return _Earlier(spectra, labels[rows].tolist(), order, stored)
    library = match_library(result.get("endmembers_in_scene", result["endmembers"]), scene.cube)
    return _Earlier(library.values, labels.tolist(), np.arange(len(labels)), stored)


def _model(
    result: xr.Dataset, earlier: _Earlier, scene: Scene, statistics: Survey
) -> tuple[Model, dict[str, float]]:
    """The model that new materials are judged against and added to, and its limits of misfit."""
    spectra, stored = earlier.spectra[:, statistics.bands], earlier.stored
    limits = limits_without_a_scene(spectra)
    if stored and "rmse_worst" in stored.arrays:
        limits = {name: stored.arrays[name].item() for name in limits}
    if stored and stored.kind == "default":
        return restored(stored.arrays, scene, statistics.bands, 1).reordered(earlier.order), limits
    scaled = result.attrs.get("solver") != "fcls"
    return Model(spectra, np.zeros(len(spectra), bool), scaled), limits


def _fit(
    model: Model,
    limits: dict[str, float],
    known: Known,
    n_new: int | None,
    sample: Sample,
    scale: float,
) -> Report:
    check_scale(known.spectra, sample.pixels[:: len(sample.pixels) // 1000 + 1] * scale)
    limits = {name: value / scale if name in IN_UNITS else value for name, value in limits.items()}
    known = Known(known.spectra / scale, known.names)
    return extend(sample, model.in_units_of(scale), limits, known, n_new)


def _applied(
    result: xr.Dataset,
    scene: Scene,
    statistics: Survey,
    fitted: Fitted[Report],
    settings: dict[str, Any],
) -> xr.Dataset:
    """What `apply` gives, with the variables and attributes that the default's results have.

    The report's errors, solver and pixels belong to maps that are not returned. Where the earlier
    result has none of its own, the errors are NaN, so that `area` estimates them.
    """
    applied, report = apply_to_scene(result, scene, warns=False), fitted.fit
    unknown = {name: ("endmember", np.full(len(report.labels), np.nan)) for name in OWN_ERRORS}
    variables = small_variables(scene, statistics, fitted) | unknown
    variables["rare"] = report.errors["rare"]
    if "trial_count" in applied.dims:
        variables = {name: each for name, each in variables.items() if name not in report.variables}
    if len(report.labels) == applied.sizes["endmember"]:
        applied = applied.assign({n: v for n, v in variables.items() if n not in applied.variables})
    return applied.assign_attrs(
        report.attrs,
        method="auto",
        settings=settings_as_text(settings),
        solver=result.attrs.get("solver", result.attrs.get("method", "")),
        fitted_pixels=result.attrs.get("fitted_pixels", 0),
        explanation=_NOTHING_NEW,
    )
