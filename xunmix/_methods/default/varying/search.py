"""The materials of a scene in which they vary: widespread ones and small targets, in one order."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xunmix._methods.default import constants
from xunmix._methods.default.choice import Choice, Material, Neighbours
from xunmix._methods.default.varying.elimination import CANDIDATES, Elimination, Step
from xunmix._methods.default.varying.measure import Points, as_points, find_whitening, mix
from xunmix._methods.default.varying.targets import Target, find_targets
from xunmix._methods.default.varying.typical import purify
from xunmix._methods.default.view import View

_FINAL_PIXELS = 12_000
_FINAL_ROUNDS = 8
_DARKEST = 0.002


@dataclass(frozen=True)
class Constraints:
    """What known spectra ask of the search."""

    known: list[Material]
    claimed: np.ndarray
    """True for the pixels that hold a rare or diluted known material."""
    unnamed: list[Material]
    """The rare materials of the blind fit that are none of the known ones."""
    are_barred: Callable[[np.ndarray], np.ndarray]
    """Marks the (spectrum, band) spectra that must not become materials."""


class Search:
    """What is measured once in a scene, however many sets of materials are then tried."""

    def __init__(self, view: View) -> None:
        self.view, self.whitening = view, find_whitening(view)
        self.points = as_points(view.points, self.whitening)
        darkest = np.quantile(view.sample.pixels[view.at_most(_FINAL_PIXELS // 4)], _DARKEST, 0)
        self.haze = constants.HAZE * darkest.clip(0) @ view.projection
        self.targets, self.anomalies, self.in_targets = find_targets(view)
        ordinary = ~(self.anomalies | self.in_targets)
        self.elimination = Elimination.of(view, self.points, self.haze, ordinary)

    def choose(self, n_endmembers: int | None, constraints: Constraints | None = None) -> Choice:
        known, targets, free, are_barred = [], self.targets, ~self.in_targets, None
        if constraints:
            known, free = constraints.known, free & ~constraints.claimed
            targets = [t for t in targets if any(t.material is m for m in constraints.unnamed)]
            are_barred = constraints.are_barred
        widespread, rare = ([m for m in known if m.rare == kind] for kind in (False, True))
        n_candidates = max(CANDIDATES, (n_endmembers or 0) + 1 - len(known))
        fixed, least_gain = self._as_points(widespread), _least_gain(widespread)

        def sure_gain(count: int) -> float:
            return least_gain * _crowding(count + len(targets))

        ordinary = free & ~self.anomalies
        steps = self.elimination.run(ordinary, fixed, n_candidates, sure_gain, are_barred)
        is_target, evidence = _in_order(steps, targets, least_gain)
        passing = max(min(int(np.sum(evidence >= 1)), len(self.points)), min(steps))
        n = n_endmembers - len(rare) if n_endmembers else passing
        n_widespread = int(np.sum(~is_target[:n]))

        index = self.view.at_most(_FINAL_PIXELS, free)
        materials = self._polished(index, steps[n_widespread].spectra, widespread)
        materials += [target.material for target in targets[: n - n_widespread]]
        counts = np.append(np.zeros(len(rare), int), np.cumsum(~is_target)).clip(min(steps))
        return Choice(
            materials + rare,
            "varying",
            "near-pure means",
            "scaled",
            np.array([steps[count].misfit for count in counts]),
            np.append(np.full(len(rare), evidence[0]), evidence),
            self._neighbours(self.points[index], steps, targets, is_target[: n + 1]),
            self.view.projection @ self.whitening,
        )

    def _as_points(self, materials: list[Material]) -> Points:
        spectra = np.reshape([m.spectrum for m in materials], (-1, len(self.view.axes)))
        return as_points(spectra @ self.view.projection, self.whitening)

    def _polished(
        self, index: np.ndarray, spectra: Points, known: list[Material]
    ) -> list[Material]:
        """The chosen spectra as means of the near-pure ones among many more pixels."""
        pixels, n_known = self.points[index], len(known)
        # A few spectra are samples, not a population: the purest is wanted, not the typical.
        impurity = (1 - constants.PURITY) * min(len(index) / constants.POPULATION, 1)
        for _ in range(_FINAL_ROUNDS):
            weights = purify(pixels, spectra, self.haze, constants.FINAL_LOCALITY, impurity)
            spectra = spectra[:n_known] + pixels.means(weights[n_known:])
        found = [Material.of(self.view.sample.pixels, index, row) for row in weights[n_known:]]
        return [replace(material, scale_error=constants.UNCALIBRATED) for material in known] + found

    def _neighbours(
        self, pixels: Points, steps: dict[int, Step], targets: list[Target], is_target: np.ndarray
    ) -> Neighbours:
        """`is_target` describes the chosen materials, and then the one that would come next."""
        n = len(is_target) - 1
        n_widespread = int(np.sum(~is_target[:n]))
        step = steps[n_widespread]

        def host(target: Target) -> int:
            spectrum = target.material.spectrum @ self.view.projection
            near = np.argsort(np.linalg.norm(pixels.plain - spectrum, axis=1))[:1]
            return int(mix(pixels[near], step.spectra, constants.LOCALITY).abundances.argmax())

        merging = None
        if is_target[n - 1]:
            merging = n - 1, host(targets[n - n_widespread - 1])
        elif n_widespread > min(steps):
            merging = step.weakest, step.replacement
        if is_target[n]:
            return Neighbours(merging, host(targets[n - n_widespread]))
        finer = steps[n_widespread + 1]
        return Neighbours(merging, finer.replacement - (finer.replacement > finer.weakest))


def _least_gain(known: list[Material]) -> float:
    """The more widespread materials are known, the less is left to find.

    A single one needs unnamed neighbours, or it takes their ground. Among many, an unnamed
    spectrum is more likely a variant of one of them.
    """
    n_known = sum(not material.diluted for material in known)
    return constants.EXPLAINED * (n_known / 2 or 1)


def _crowding(count: int) -> float:
    """How many times the least gain a material needs, to be one of so many."""
    return max(count / constants.CROWD, 1) ** constants.CROWDING


def _in_order(
    steps: dict[int, Step], targets: list[Target], least_gain: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each count from 1, whether its last material is rare, and the evidence for it."""
    gains = np.array([steps[n].gain if n in steps else np.inf for n in range(1, max(steps) + 1)])
    # A spectrum may matter only beside another. That one then gets the same gain.
    gains = np.maximum.accumulate(gains[::-1])[::-1]
    evidence = np.append(gains / least_gain, [target.evidence for target in targets])
    order = np.argsort(-evidence, kind="stable")
    is_target = order >= len(gains)
    evidence = evidence[order] / [_crowding(n + 1) for n in range(len(order))]
    # The first material and the known ones need no evidence, and are shown at the top.
    evidence = evidence.clip(max=evidence[np.isfinite(evidence)].max(initial=1 / least_gain))
    # Of the materials that pass, a smaller count keeps the widespread ones.
    order = np.lexsort((is_target & (evidence >= 1), evidence < 1))
    return is_target[order], evidence[order]
