"""Real scenes, whose materials vary: the count is where more spectra stop explaining much."""

import numpy as np

from xunmix._methods.default.choice import Choice
from xunmix._methods.default.targets import find_targets
from xunmix._methods.default.thresholds import Thresholds
from xunmix._methods.default.typical import Reduced, purify
from xunmix._methods.default.view import View

_CANDIDATES = 12
_SPARE_CANDIDATES = 4
_COUNTING_PIXELS = 6000
_RANKING_PIXELS = 2500
_PROMISING = 1.05
_QUICK_ROUNDS, _ROUNDS, _FINAL_ROUNDS = 3, 10, 40
# Shares that sum to one are kept unless they make the misfit this many times worse.
_SHADING_MISFIT = 1.25


def fit_varying(view: View, n_endmembers: int | None, thresholds: Thresholds) -> Choice:
    sample, reduced, common = view.sample, view.reduced, view.reduced.only(view.common)
    regions = np.arange(len(sample.pixels))[:, None] if view.blocks is None else view.blocks
    regions = regions[view.common[regions].all(axis=1)]
    n_candidates = max(_CANDIDATES, (n_endmembers or 0) + _SPARE_CANDIDATES)
    counting = common.at_most(_COUNTING_PIXELS)
    sets = _best_sets(counting, _candidates(reduced, regions, n_candidates))
    most = min(sample.pixels.shape)
    misfits = np.array([counting.misfit(spectra) for spectra in sets[:most]])
    variation = reduced.misfit(sets[0]) / reduced.size
    evidence = _evidence(misfits / counting.size, variation, thresholds)
    n_main = int(np.flatnonzero(evidence >= 1).max()) + 1

    def complete(n: int) -> tuple[np.ndarray, list[float]]:
        """The weights of `n` widespread materials and of the targets; the targets' evidence."""
        weights = purify(reduced, sets[n - 1], _FINAL_ROUNDS)
        room = (n_endmembers or most) - n
        targets = find_targets(view, weights @ reduced.points, room, thresholds)
        return np.vstack([weights, *(t.weights for t in targets)]), [t.evidence for t in targets]

    n_main = min(n_main, n_endmembers or most)
    weights, of_targets = complete(n_main)
    while len(weights) < (n_endmembers or 0):
        n_main += (n_endmembers or 0) - len(weights)
        weights, of_targets = complete(n_main)

    spectra = weights @ reduced.points
    if of_targets:
        later = [spectra[:n] for n in range(n_main + 1, len(spectra) + 1)]
        later += [np.vstack([more, spectra[n_main:]]) for more in sets[n_main:most]]
        misfits = np.append(misfits[:n_main], [counting.misfit(each) for each in later])
        evidence = np.insert(evidence, n_main, of_targets)
    shaded = counting.misfit(spectra, "fcls") > _SHADING_MISFIT * counting.misfit(spectra)
    return Choice(
        weights @ sample.pixels,
        "varying",
        "near-pure means",
        "scaled" if shaded else "fcls",
        misfits / counting.size,
        evidence,
        len(of_targets),
    )


def _candidates(reduced: Reduced, regions: np.ndarray, n: int) -> np.ndarray:
    """The brightest region, then each time the one that the mixtures so far fit worst."""
    spectra, residuals = np.empty((0, reduced.points.shape[1])), reduced.energy
    while len(spectra) < n:
        worst = regions[residuals[regions].min(axis=1).argmax()]
        spectra = np.vstack([spectra, reduced.points[worst].mean(axis=0)])
        residuals = reduced.fit(spectra, "fcls")[1]
    return spectra


def _best_sets(reduced: Reduced, candidates: np.ndarray) -> list[np.ndarray]:
    """The spectra for each count from 1: drop the least missed in turn, then try adding back.

    Either search alone can settle on a mixture in place of a material.
    """
    ranking = reduced.at_most(_RANKING_PIXELS)
    likely = len(candidates) - _SPARE_CANDIDATES

    def settled(spectra: np.ndarray) -> np.ndarray:
        pixels, rounds = (reduced, _ROUNDS) if len(spectra) <= likely else (ranking, _QUICK_ROUNDS)
        return purify(pixels, spectra, rounds) @ pixels.points

    sets = [settled(candidates)]
    while len(sets[0]) > 2:
        fewer = (np.delete(sets[0], i, axis=0) for i in range(len(sets[0])))
        sets.insert(0, settled(min(fewer, key=ranking.misfit)))
    sets.insert(0, reduced.points.mean(axis=0, keepdims=True))

    for n in range(2, likely):
        more = min((np.vstack([sets[n - 1], new]) for new in sets[likely - 1]), key=ranking.misfit)
        if ranking.misfit(more) < _PROMISING * ranking.misfit(sets[n]):
            sets[n] = min(sets[n], settled(more), key=reduced.misfit)
    return sets


def _evidence(misfits: np.ndarray, variation: float, thresholds: Thresholds) -> np.ndarray:
    """For each count, the case for its last material against the best that fewer can do."""
    fewer = np.append(1, np.minimum.accumulate(misfits)[:-1])
    variation = max(variation, thresholds.own_variation) ** 2
    explained = (fewer**2 - misfits**2) / variation / thresholds.explained
    cut = fewer / misfits - 1
    evidence = np.maximum(
        np.minimum(explained, cut / thresholds.least_cut), cut / thresholds.decisive_cut
    )
    evidence[0] = max(evidence[0], 1)
    return evidence.clip(0)
