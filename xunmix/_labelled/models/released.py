"""A model for a result that has none: it is from an earlier release, or its spectra were edited."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xunmix._errors import warn
from xunmix._labelled.cubes.dims import band_dim
from xunmix._labelled.models.stored import StoredModel, new_model
from xunmix._labelled.result import hapke_weights
from xunmix._methods.core.solvers import SOLVERS


def inferred_model(result: xr.Dataset) -> StoredModel:
    """The result's spectra and its solver, which for most methods are the whole model."""
    method, settings = result.attrs.get("method"), json.loads(result.attrs.get("settings", "{}"))
    library, membership = own_spectra(result)
    arrays: dict[str, Any] = {"spectra": (("component", "band"), library.values)}

    solver = result.attrs.get("solver")
    if solver not in SOLVERS:
        solver = "scaled" if method in ("mesma", "elmm") else "fcls"
    arrays |= {"solver": solver, "smoothness": result.attrs.get("smoothness", 0.0)}
    kind = "abundances"
    if result.attrs.get("mixing") == "hapke":
        arrays |= {name: settings[name] for name in ("incidence", "emergence")}
        arrays["weights"] = "component", hapke_weights(result)
    elif method == "sunsal":
        kind = "sunsal"
        arrays |= {name: settings[name] for name in ("sparsity", "sum_to_one")}
    elif solver != result.attrs.get("solver") or _has_its_own_mapping(result):
        warn(
            f"This result holds no model of its endmembers, so they are applied with "
            f"solver={solver!r}. The new maps can differ much from its own. For maps that compare, "
            "also apply it to the scene that it came from, or unmix that scene again."
        )

    members = [np.flatnonzero(marks).tolist() for marks in membership]
    parts = list(range(len(library))) if library.name == "spectra" else None
    model = new_model(result, kind, arrays)
    return replace(model, members=members, n_components=len(library), merged_from=parts)


def own_spectra(result: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
    """The spectra in the result's variables, and (endmember, spectrum) marks of whose they are."""
    labels, owners = result["endmember"].values.astype(str), result.get("spectrum_material")
    if "spectra" in result and owners is not None and np.isin(labels, owners.astype(str)).all():
        library, membership = result["spectra"], labels[:, None] == owners.values.astype(str)
    else:
        library = result.get("endmembers_in_scene", result["endmembers"])
        membership = np.eye(len(labels), dtype=bool)
    return library.transpose(..., band_dim(library)), membership


def _has_its_own_mapping(result: xr.Dataset) -> bool:
    return result.attrs.get("model") == "varying" or bool(np.any(result.get("rare", False)))
