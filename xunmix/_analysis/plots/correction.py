"""Areas that are corrected by a probability sample of plots.

This is survey sampling's difference estimator: the map's total, plus the area times the plots' mean
error. The mean is a weighted one, and its variance is that of a stratified sample of clusters,
by linearisation (Särndal, Swensson and Wretman 1992, chapters 5, 6 and 10).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xunmix._analysis.plots.design import Design, plots_in_zones
from xunmix._analysis.plots.pairs import Pairs, sums_to_one
from xunmix._chunked.runs import Runs
from xunmix._errors import warn

_LEAST_PLOTS = 5
_CONFIDENCE = 0.95
# Even if every pixel has a plot, the plots' own errors and those of cross-validation remain.
_MOST_SAMPLED = 0.25


@dataclass(frozen=True)
class Corrections:
    """Each is (frame, zone, endmember), in fractions of the area with data."""

    shifts: np.ndarray
    half_widths: np.ndarray
    """NaN for a class that no plot measured."""
    n_plots: np.ndarray


def corrections(
    pairs: Pairs, design: Design, zones: Runs | None, n_pixels: np.ndarray, labels: np.ndarray
) -> Corrections:
    """A zone, at each time, is corrected by its own plots. With too few, it borrows all of them."""
    shape, measured = n_pixels.shape, _with_remainder(pairs.measured, pairs.mapped)
    everywhere = np.zeros(len(measured), int), np.arange(len(measured)), np.ones(len(measured))
    zone, plot, part = everywhere if zones is None else plots_in_zones(pairs.plots, zones)
    domains = pd.Series(plot).groupby([pairs.plots.frames[plot], zone]).indices
    design, on_map = design.on_map(pairs)
    found = Corrections(np.zeros(shape), np.full(shape, np.nan), np.zeros(shape, int))
    own, rare = np.zeros(shape, bool), np.zeros(shape, bool)
    for k, (values, errors) in enumerate(zip(measured.T, (measured - pairs.mapped).T, strict=True)):
        known = np.isfinite(errors)
        if not known.any():
            continue
        sample = _Sample(errors, values, design, on_map)
        found.shifts[..., k], found.half_widths[..., k] = sample.borrowed()
        for domain, members in domains.items():
            members, at = members[known[plot[members]]], (*domain, k)
            found.n_plots[at] = len(members)
            if len(np.unique(design.clusters[plot[members]])) >= _LEAST_PLOTS:
                found.shifts[at], found.half_widths[at], rare[at] = sample.mean(
                    plot[members], part[members], n_pixels[at]
                )
                own[at] = True
    _warn_of_unmeasured_strata(np.isfinite(measured), pairs.plots.frames, design.strata, labels)
    _warn(np.isfinite(found.half_widths).all(axis=(0, 1)), own | (n_pixels == 0), rare, labels)
    return found


class _Sample:
    """One class's errors, measured minus mapped."""

    def __init__(
        self, errors: np.ndarray, values: np.ndarray, design: Design, on_map: np.ndarray
    ) -> None:
        """`on_map` is the part of each plot's stratum that has data."""
        known, strata = np.isfinite(errors), design.strata
        self._errors, self._values, self._design, self._known = errors, values, design, known
        # The plots that measured the class stand for the whole of their stratum.
        whole, measured = (np.bincount(strata, design.weights * w)[strata] for w in (1, known))
        self._weights = design.weights * whole / np.where(known, measured, np.inf)
        keys = np.column_stack([strata, design.clusters])[known]
        firsts = np.unique(keys, axis=0, return_index=True)[1]
        # These counts include the draws that fell where the map has no data.
        self._stratum_draws = np.bincount(keys[firsts, 0], 1 / on_map[known][firsts])

    def mean(
        self, plots: np.ndarray, parts: np.ndarray, n_pixels: float
    ) -> tuple[float, float, bool]:
        """These plots' mean error, its interval's half-width, and whether few hold the class.

        `parts` is how much of each plot's pixel lies in the zone, which has `n_pixels` with data.
        """
        weights = self._weights[plots] * parts
        weights = weights / weights.sum()
        mean = weights @ self._errors[plots]
        keys = np.column_stack([self._design.strata[plots], self._design.clusters[plots]])
        draws, draw = np.unique(keys, axis=0, return_inverse=True)
        draw, strata = draw.ravel(), np.unique(draws[:, 0])
        terms = np.bincount(draw, weights * (self._errors[plots] - mean))
        sums, squares = (np.bincount(draws[:, 0], each)[strata] for each in (terms, terms**2))
        # A stratum's draws outside the zone count as zeros. A lone draw is set against the mean.
        counts = self._stratum_draws[strata]
        spreads = np.where(
            counts > 1, (counts * squares - sums**2) / (counts - 1).clip(1e-9), squares
        )
        # Bessel's correction is taken for the draws in the zone, not for those of the whole sample.
        bessel = len(draws) / (len(draws) - 1) * (counts.sum() - 1) / counts.sum()
        effective = _effective_count(np.bincount(draw, weights))
        freedom = max(min(effective - 1, len(draws) - len(strata)), 1)
        # The finite population correction uses the lowest chance with which any plot was drawn.
        sampled = min(1 / (np.bincount(draw, weights).max() * max(n_pixels, 1)), _MOST_SAMPLED)
        half = _student(freedom) * np.sqrt(max(spreads.sum(), 0) * max(bessel, 1) * (1 - sampled))
        values, once = self._values[plots], 1 / np.bincount(draw)[draw]
        holding = min(_effective_count(np.bincount(draw, v * once)) for v in (values, 1 - values))
        rare = holding < _LEAST_PLOTS
        return mean, np.hypot(half, _unseen(effective) * rare), rare

    def borrowed(self) -> tuple[float, float]:
        """All the plots' mean error. A zone's may be as far from it as one plot's error is."""
        weights, errors = self._weights[self._known], self._errors[self._known]
        count = _effective_count(np.bincount(self._design.clusters[self._known], weights))
        mean = np.average(errors, weights=weights)
        if count < 2:
            return mean, 1.0
        variance = np.average((errors - mean) ** 2, weights=weights) * (count + 1) / (count - 1)
        return mean, np.hypot(_student(count - 1) * np.sqrt(variance), _unseen(count))


def _with_remainder(measured: np.ndarray, mapped: np.ndarray) -> np.ndarray:
    """If a map's classes sum to one and the plots measured all but one, that one is the rest."""
    missing = np.isnan(measured).all(axis=0)
    if missing.sum() != 1 or not sums_to_one(mapped):
        return measured
    rest = (1 - measured[:, ~missing].sum(axis=1, keepdims=True)).clip(0)
    return np.where(missing, rest, measured)


def _effective_count(amounts: np.ndarray) -> float:
    """Kish's effective sample size: how many equal amounts would be as evenly spread as these."""
    return float(amounts.sum() ** 2 / max(amounts @ amounts, 1e-300))


def _student(freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + _CONFIDENCE) / 2))


def _unseen(count: float) -> float:
    """The largest part of the ground that this many plots could all have missed: about 3 / n."""
    return 1 - (1 - _CONFIDENCE) ** (1 / count)


def _warn_of_unmeasured_strata(
    known: np.ndarray, frames: np.ndarray, strata: np.ndarray, labels: np.ndarray
) -> None:
    """`known` is (plot, class). A frame in which no plot measured a class has its own warning."""
    in_frame, in_stratum = (
        pd.DataFrame(known).groupby(each).transform("any").to_numpy() for each in (frames, strata)
    )
    if (lacking := (in_frame & ~in_stratum).any(axis=0)).any():
        warn(
            f"In some strata, no plot measured {', '.join(map(str, labels[lacking]))}, so the "
            "errors there were taken to be like the others'. If a class was absent from a plot, "
            "write 0 for it."
        )


def _warn(measured: np.ndarray, own: np.ndarray, rare: np.ndarray, labels: np.ndarray) -> None:
    notes = []
    if not measured.all():
        notes.append(
            f"No plot measured {', '.join(map(str, labels[~measured]))}, so those areas and their "
            "intervals come from the map alone. Because only the other classes are corrected, the "
            "areas may not add up to the whole."
        )
    if rare.any():
        notes.append(
            f"Too few plots contain {', '.join(map(str, labels[rare.any(axis=(0, 1))]))} (or lack "
            "it) to estimate the map's errors well, so those intervals are wide. To get more "
            "plots in a rare class, sample it as a stratum of its own."
        )
    if borrowing := int((~own[..., measured]).any(axis=-1).sum()):
        which = f"{borrowing} of the zones or times have" if own[..., 0].size > 1 else "There are"
        notes.append(
            f"{which} fewer than {_LEAST_PLOTS} separate plots, which is too few for a narrow "
            "interval. The correction there is the mean error of all the plots."
        )
    if notes:
        warn(" ".join(notes))
