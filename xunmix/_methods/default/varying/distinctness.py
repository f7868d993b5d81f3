"""Whether a spectrum is a material, and not a mixture, a variant of another, or noise."""

from dataclasses import dataclass

import numpy as np

from xunmix._methods.core.spectra import unit
from xunmix._methods.default import constants
from xunmix._methods.default.varying.measure import (
    TINY,
    Points,
    squared_angles_from_span,
    standoffs,
)

_STOPS = np.linspace(0, 1, 9)[:, None]
_DEEPEST_DIP = 10
_LEAST_CORRELATED = 20


@dataclass(frozen=True)
class Judge:
    pixels: Points
    around: Points | None
    """The mean of each pixel's neighbours, if they say anything about it."""

    def weights(self, spectra: Points, abundances: np.ndarray, unexplained: float) -> np.ndarray:
        """What each spectrum's gain counts for: 1 for a plain material, more for a clear one.

        `unexplained` is the fraction of the scene's variation that the spectra leave.
        """
        plain = self.pixels.plain
        energy = np.einsum("pk,pk->p", plain, plain)
        dark, bright = constants.DARK * energy.mean(), constants.BRIGHTNESS * energy.mean()
        across = (energy - (plain @ unit(plain.mean(axis=0))) ** 2).clip(0)
        standoff = constants.STANDOFF * np.sqrt(np.mean(across / (energy + dark)))

        lifted = np.column_stack([spectra.plain, np.full(len(spectra), np.sqrt(bright))])
        from_mixtures, from_nearest = standoffs(lifted)
        angles = from_mixtures / np.sqrt(np.sum(lifted**2, axis=1) + dark)
        # A mixture is far nearer to the others' mixtures than to any one of them...
        corner = np.minimum(from_mixtures / from_nearest / constants.CORNER, 1)
        # ...and a variant stands off from them by little, beside the scene's spread...
        apart = np.minimum(angles / max(standoff, constants.LEAST_ANGLE), 1)
        # ...unless the pixels follow the spectra far more closely still.
        scatter = np.sqrt(squared_angles_from_span(self.pixels, spectra).mean())
        exact = np.minimum(angles / (constants.EXACT * scatter + TINY), 1) ** 2
        distinct = np.maximum(corner * apart, exact) ** 2
        # While much is unexplained, what looks like a mixture or a variant is needed all the same.
        # That does not hold in a scene which varies no more than one material does.
        unexplained *= min(standoff / constants.LEAST_ANGLE, 1) ** 2
        needed = min(unexplained / constants.UNEXPLAINED, 1) ** 4

        dips, coherence = self._borders(spectra, abundances)
        return np.maximum(np.maximum(distinct, needed), dips - 1) * coherence

    def _borders(self, spectra: Points, abundances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least dip and the least coherence on the way to the spectra that each mixes with."""
        overlaps = abundances @ abundances.T
        np.fill_diagonal(overlaps, -1)
        found = np.empty((len(spectra), 2))
        for own, overlap in enumerate(overlaps):
            others = np.argsort(-overlap, kind="stable")[:2]
            others = others[overlap[others] >= overlap.max() / 3]
            found[own] = np.min(
                [self._between(spectra, abundances, own, k) for k in others], axis=0
            )
        return found[:, 0].clip(1, _DEEPEST_DIP), (found[:, 1] / constants.COHERENCE).clip(
            0, 1
        ) ** 2

    def _between(
        self, spectra: Points, abundances: np.ndarray, own: int, other: int
    ) -> tuple[float, float]:
        members = abundances[own] + abundances[other] > constants.ALIKE
        step = spectra.white[own] - spectra.white[other]
        places = (self.pixels.white[members] - spectra.white[other]) @ step / (step @ step + TINY)
        if self.around is None or len(places) < _LEAST_CORRELATED:
            return _dip(places), 1
        # Noise can be cut in two as well, but neighbours then do not fall on the same side.
        here, beside = (v - v.mean() for v in (places, self.around.white[members] @ step))
        return _dip(places), unit(here) @ unit(beside)


def _dip(places: np.ndarray) -> float:
    """The deepest dip in the density of `places` from 0 to 1, as its sides over its bottom."""
    counts = np.exp(-0.5 * ((places - _STOPS) / _STOPS[1]) ** 2).sum(axis=1)
    # Less a standard deviation on either side, so that chance makes no dip among few pixels.
    error = np.sqrt(counts / np.sqrt(2)) + 1
    low = counts - error
    sides = np.minimum(np.maximum.accumulate(low), np.maximum.accumulate(low[::-1])[::-1])
    return float(np.max(sides / (counts + error)))
