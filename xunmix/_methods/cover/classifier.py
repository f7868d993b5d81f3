"""What a single spectrum looks like: a broad class, or radiance and not reflectance at all.

It is learnt like fractional cover, from purer pixels and with a network that trains in a moment.
"""

from dataclasses import dataclass

import numpy as np

from xunmix._methods.abundances.network import Network, to_fractions, train_network
from xunmix._methods.cover import optics
from xunmix._methods.cover.features import binning, features, find_projection
from xunmix._methods.cover.mixtures import (
    CLOUD,
    COVER_CLASSES,
    SHADOW,
    SNOW,
    USUAL_CLASSES,
    WATER,
    ReferenceSpectra,
    draw_fractions,
    mix,
    observe,
    shaded,
)

BROAD_CLASSES = *COVER_CLASSES, CLOUD, SHADOW

_SPECTRA, _RADIANCES = 9000, 2000
_HIDDEN, _STEPS = (32, 32), 2000
_IN_SHADOW = 0.06
_RESCALED = 0.5
_UNUSUAL_CLASS = 0.25
"""How often snow, char or cloud is an endmember, beside any other class."""


@dataclass(frozen=True)
class Classifier:
    projection: np.ndarray
    network: Network

    def classes(self, spectra: np.ndarray) -> np.ndarray:
        """(spectrum, class): the support for each of `BROAD_CLASSES`, which sums to one."""
        return to_fractions(self._outputs(spectra)[:-1]).T

    def radiance(self, spectra: np.ndarray) -> np.ndarray:
        """From 0 to 1: how far each (spectrum, band) has the shape of sunlight in it."""
        return self._outputs(spectra)[-1].clip(max=1)

    def _outputs(self, spectra: np.ndarray) -> np.ndarray:
        return self.network(features(self.projection, spectra.T.astype(np.float32)))


def fit_classifier(reference: ReferenceSpectra, response: np.ndarray) -> Classifier:
    """The same (wavelength, band) response always gives the same classifier."""
    rng, bins = np.random.default_rng(0), binning(response)
    binned = response @ bins
    surfaces, fractions = _nearly_pure(reference, rng)
    pixels = observe(surfaces, binned, rng)

    above = optics.through_air(surfaces[:_RADIANCES], np.ones((_RADIANCES, 1), bool), rng)
    dark_current = optics.uniform(rng, -0.1, 0.05, _RADIANCES).clip(0)
    gain = optics.log_uniform(rng, 0.3, 8, _RADIANCES)
    radiances = (gain * (above * optics.SUNLIGHT + dark_current)) @ binned
    targets = np.full((len(BROAD_CLASSES) + 1, _SPECTRA + _RADIANCES), np.nan)
    targets[:-1, :_SPECTRA] = fractions.T
    targets[-1] = np.arange(targets.shape[1]) >= _SPECTRA

    projection = find_projection(pixels)
    inputs = features(projection, np.vstack([pixels, radiances]).T)
    network = train_network(inputs, targets, hidden=_HIDDEN, steps=_STEPS, huber=1, rng=rng)
    return Classifier(projection @ bins.T, network)


def _nearly_pure(
    reference: ReferenceSpectra, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Surfaces like a scene's endmembers, and their fractions of `BROAD_CLASSES`."""
    lit = BROAD_CLASSES[:-1]
    fractions = draw_fractions(lit, 2 * _SPECTRA, rng) ** 3
    fractions /= fractions.sum(axis=1, keepdims=True)
    # A scene has an endmember for a material however little ground that covers.
    usual = np.isin(lit, USUAL_CLASSES)
    weights = fractions @ (np.where(usual, 1, _UNUSUAL_CLASS) / fractions.sum(axis=0, dtype=float))
    fractions = rng.choice(fractions, _SPECTRA, p=weights / weights.sum())
    surfaces = mix(reference, lit, fractions, rng)
    main = np.array(lit)[fractions.argmax(axis=1)]

    dark = (rng.random(_SPECTRA) < _IN_SHADOW) & ~np.isin(main, (WATER, SNOW, CLOUD))
    surfaces[dark] = shaded(surfaces[dark], optics.uniform(rng, 0.9, 1, dark.sum()), rng)
    # Many published scenes are divided by their largest value, which brightens them.
    bright = (rng.random(_SPECTRA) < _RESCALED) & ~dark & ~np.isin(main, (SNOW, CLOUD))
    surfaces[bright] *= optics.uniform(rng, 1, 2.5, bright.sum())
    return surfaces, np.column_stack([fractions * ~dark[:, None], dark])
