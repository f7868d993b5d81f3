"""A fitted model as plain arrays, in one attribute of a result.

As variables, the arrays would add dimensions to the result, which `transpose` and `to_dataframe`
would trip over, and arithmetic would change them. An attribute is left alone by all of these.

A model's outputs are its components. Each endmember adds up one or more of them, and is recognised
by its spectrum. The model therefore stays whole if endmembers are renamed, reordered or selected.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xunmix._labelled.bands.axis import with_band_coords
from xunmix._labelled.cubes.dims import band_dim
from xunmix._labelled.json_arrays import from_json, to_json

ATTRIBUTE = "xunmix_model"


@dataclass(frozen=True)
class StoredModel:
    kind: str
    """Which mapping it needs."""
    arrays: xr.Dataset
    """With the coordinates of the fitted bands, along the dimension "band"."""
    members: list[list[int]]
    """The components that each of the result's endmembers adds up."""
    n_components: int
    merged_from: list[int] | None = None
    """In a merged result, the component that each `spectrum` is."""

    @property
    def membership(self) -> np.ndarray:
        """(endmember, component): True where the endmember includes the component."""
        marks = np.zeros((len(self.members), self.n_components), bool)
        for row, components in zip(marks, self.members, strict=True):
            row[components] = True
        return marks

    @property
    def component_spectra(self) -> xr.DataArray | None:
        """(component, band). Some saved models lack them."""
        found = (self.arrays[name] for name in ("spectra", "endmembers") if name in self.arrays)
        return next((spectra for spectra in found if "component" in spectra.dims), None)

    def written_into(self, result: xr.Dataset) -> xr.Dataset:
        """The result with this model, whose `members` are in the order of its endmembers."""
        described = {
            "kind": self.kind,
            "arrays": {name: _encoded(a.variable) for name, a in self.arrays.data_vars.items()},
            "coords": {name: _encoded(c.variable) for name, c in self.arrays.coords.items()},
            "members": self.members,
            "n_components": self.n_components,
            "merged_from": self.merged_from,
            "labels": result["endmember"].values.astype(str).tolist(),
            "spectra": _encoded(xr.Variable(("endmember", "band"), _spectra(result))),
        }
        return result.assign_attrs({ATTRIBUTE: json.dumps(described, default=_plain)})


def new_model(result: xr.Dataset, kind: str, arrays: Mapping[str, Any]) -> StoredModel:
    """A model whose components are the result's endmembers, in their order.

    `arrays` holds xarray's (dims, values), or single numbers and words. The dimension "band"
    stands for the result's bands, and "component" for the model's outputs.
    """
    spectra, n = with_band_coords(result["endmembers"]), result.sizes["endmember"]
    band = band_dim(spectra)
    coords = {
        name: xr.Variable("band", coordinate.values, coordinate.attrs)
        for name, coordinate in spectra.coords.items()
        if coordinate.dims == (band,) and (name != "band" or band == "band")
    }
    model = StoredModel(kind, xr.Dataset(arrays, coords), [[i] for i in range(n)], n)
    if model.component_spectra is None:  # A selection or a merge would lose them.
        model.arrays["endmembers"] = ("component", "band"), spectra.values
    return model


def with_model(result: xr.Dataset, kind: str, arrays: Mapping[str, Any]) -> xr.Dataset:
    return new_model(result, kind, arrays).written_into(result)


def model_of(result: xr.Dataset) -> StoredModel | None:
    """None if the result has no model, or if its endmembers are no longer the model's."""
    if ATTRIBUTE not in result.attrs:
        return None
    try:
        described = json.loads(result.attrs[ATTRIBUTE])
        arrays, coords = (
            {name: _decoded(entry) for name, entry in described[key].items()}
            for key in ("arrays", "coords")
        )
        model = StoredModel(
            described["kind"],
            xr.Dataset(arrays, coords),
            described["members"],
            described["n_components"],
            described["merged_from"],
        )
        spectra, labels = _decoded(described["spectra"]).values, described["labels"]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"The result's attribute {ATTRIBUTE!r} is damaged. To go on with its endmembers "
            f"alone, remove it: del result.attrs[{ATTRIBUTE!r}]."
        ) from error
    places = _recognised(result, spectra, labels)
    return None if places is None else replace(model, members=[model.members[i] for i in places])


def _spectra(result: xr.Dataset) -> np.ndarray:
    spectra = result["endmembers"].transpose("endmember", ...).values
    return np.nan_to_num(spectra.astype(np.float32))


def _recognised(result: xr.Dataset, stored: np.ndarray, labels: list[str]) -> list[int] | None:
    """Where each of the result's endmembers is among the stored ones."""
    by_values: dict[bytes, list[int]] = {}
    for place, spectrum in enumerate(stored):
        by_values.setdefault(spectrum.tobytes(), []).append(place)
    places: list[int] = []
    for label, spectrum in zip(result["endmember"].values, _spectra(result), strict=True):
        # After a selection of bands, its values are still among the stored ones.
        found = by_values.get(spectrum.tobytes()) or [
            place for place, whole in enumerate(stored) if np.isin(spectrum, whole).all()
        ]
        if not found:
            return None
        # Equal spectra are told apart by their names, or else by their order.
        places.append(min(found, key=lambda i: (labels[i] != str(label), i in places)))
    return places


def _encoded(variable: xr.Variable) -> dict[str, Any]:
    return {"dims": variable.dims, "attrs": variable.attrs} | to_json(variable.values)


def _decoded(entry: dict[str, Any]) -> xr.Variable:
    return xr.Variable(entry["dims"], from_json(entry), entry["attrs"])


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
