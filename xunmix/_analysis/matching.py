"""Matching endmembers with the spectra of a library, by their whole shapes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xunmix._analysis.similarity import angle, divergence
from xunmix._errors import warn
from xunmix._labelled.bands.axis import wavelengths
from xunmix._labelled.libraries.library import class_numbers
from xunmix._methods.core.spectra import without_continuum

_RADIANS = {"units": "rad"}
BY_RANK = ("endmember", "rank")


@dataclass(frozen=True)
class Naming:
    """What any way of naming endmembers gives."""

    names: np.ndarray
    """By endmember: the best candidate."""
    named: np.ndarray
    """By endmember: whether that candidate is good enough."""
    distances: np.ndarray
    """Of several endmembers with one name, the least distant gets it without a number."""
    are_materials: bool
    """Whether endmembers may share a name."""
    variables: dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    found: xr.DataArray
    known: xr.DataArray
    """The library, on the endmembers' bands."""
    scores: dict[str, np.ndarray]
    """(endmember, spectrum) values of "sad" and "sid"."""

    @classmethod
    def of(cls, found: xr.DataArray, known: xr.DataArray, continuum_removed: bool) -> "Comparison":
        known = _comparable(known, found.values)
        first, second = found.values, known.values
        if continuum_removed:
            shared = np.isfinite(first).any(axis=0) & np.isfinite(second).any(axis=0)
            centres = wavelengths(found)
            centres = np.flatnonzero(shared) if centres is None else centres[shared]
            first, second = (without_continuum(s[:, shared], centres) for s in (first, second))
        # An angle is taken between depths. A divergence needs values above zero.
        depths = (1 - first, 1 - second) if continuum_removed else (first, second)
        scores = {
            "sad": np.array([angle(spectrum, depths[1]) for spectrum in depths[0]]),
            "sid": np.array([divergence(spectrum, second) for spectrum in first]),
        }
        return cls(found, known, scores)

    @property
    def has_classes(self) -> bool:
        return "material" in self.known.coords

    @property
    def names(self) -> np.ndarray:
        """The name that each spectrum gives: its class, or else its own."""
        return self.known.coords.get("material", self.known["endmember"]).values.astype(str)

    def best_of_each_name(self, cost: np.ndarray) -> np.ndarray:
        """(endmember, name) positions of the spectrum that costs least."""
        classes = class_numbers(self.known)
        members = np.split(np.argsort(classes, kind="stable"), np.bincount(classes).cumsum()[:-1])
        return np.column_stack([each[cost[:, each].argmin(axis=1)] for each in members])

    def describe(self, ranked: np.ndarray, notes: np.ndarray) -> dict[str, Any]:
        """The result's variables, for (endmember, rank) positions of the match and runners-up."""
        angles, divergences = (
            np.take_along_axis(self.scores[m], ranked, 1) for m in ("sad", "sid")
        )
        matched = self.known[ranked[:, 0]]
        variables = {
            "match": ("endmember", matched["endmember"].values.astype(str)),
            "match_spectrum": (self.found.dims, matched.values),
            "angle": ("endmember", angles[:, 0], _RADIANS),
            "sid": ("endmember", divergences[:, 0]),
        }
        return variables | {
            "runner_up": (BY_RANK, self.names[ranked[:, 1:]]),
            "runner_up_angle": (BY_RANK, angles[:, 1:], _RADIANS),
            "runner_up_note": (BY_RANK, notes[:, 1:].astype(str)),
        }


def name_by_shape(
    comparison: Comparison, metric: str, max_angle: float, labels: np.ndarray
) -> Naming:
    """`labels` are the endmembers' own, for the notes."""
    nearest = comparison.best_of_each_name(comparison.scores[metric])
    cost, angles = (np.take_along_axis(comparison.scores[m], nearest, 1) for m in (metric, "sad"))
    order, close = np.argsort(cost, axis=1, kind="stable"), angles <= max_angle
    reasons = np.full(cost.shape[1], f"further by {metric.upper()}", object)
    if comparison.has_classes:
        named = np.count_nonzero(close, axis=1) > 0
        chosen = np.where(named, np.where(close, cost, np.inf).argmin(axis=1), order[:, 0])
    else:
        chosen, named = _assign(cost, close, order[:, 0])
        reasons[chosen[named]] = "taken by " + labels[named].astype(object)

    others = order[order != chosen[:, None]].reshape(len(order), -1)
    order = np.column_stack([chosen, others])
    ranked, angles = (np.take_along_axis(each, order, 1) for each in (nearest, angles))
    variables = comparison.describe(ranked, np.where(angles < angles[:, :1], reasons[order], ""))
    names = comparison.names[ranked[:, 0]]
    return Naming(names, named, angles[:, 0], comparison.has_classes, variables)


def _comparable(known: xr.DataArray, found: np.ndarray) -> xr.DataArray:
    """Without the spectra that cover so little that they would match anything."""
    covered = np.isfinite(known.values)[:, np.isfinite(found).any(axis=0)]
    counts = covered.sum(axis=1)
    enough = counts >= max(2, counts.max() / 2)
    if not enough.any():
        raise ValueError(
            "The library covers fewer than two of the result's bands. Use a library that covers "
            "the scene's wavelengths."
        )
    if not covered.all():
        dropped = f" {np.sum(~enough)} of the spectra cover too few, and were left out."
        warn(
            f"Spectra of the library do not cover up to {covered.shape[1] - counts.min()} of the "
            f"{covered.shape[1]} bands, so each is compared on the bands that it covers."
            + ("" if enough.all() else dropped)
        )
    return known[enough]


def _assign(cost: np.ndarray, close: np.ndarray, best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair one to one at least cost. Staying unnamed costs as much as the worst close match."""
    from scipy.optimize import linear_sum_assignment

    unnamed = np.full((len(cost), len(cost)), cost[close].max(initial=0) * 1.001 + 1e-12)
    _, columns = linear_sum_assignment(np.hstack([np.where(close, cost, np.inf), unnamed]))
    named = columns < cost.shape[1]
    return np.where(named, columns, best), named
