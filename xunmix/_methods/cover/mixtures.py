"""Synthetic pixels of known cover, as a sensor would see them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xunmix._methods.cover import optics
from xunmix._methods.cover.optics import WAVELENGTHS, log_uniform, uniform

GREEN, DRY, SOIL, BUILT, WATER = "green vegetation", "dry vegetation", "soil", "built", "water"
SNOW, CHAR, CLOUD, SHADOW = "snow", "char", "cloud", "shadow"
USUAL_CLASSES = GREEN, DRY, SOIL, BUILT, WATER
COVER_CLASSES = *USUAL_CLASSES, SNOW, CHAR


class Measured(NamedTuple):
    """The reference spectra of one class, and the chance with which each is drawn."""

    spectra: np.ndarray
    chances: np.ndarray


ReferenceSpectra = Mapping[str, Measured]

_MODELLED = {WATER: optics.water, SNOW: optics.snow, CLOUD: optics.cloud}

# Samples are measured flat and fully lit. Seen from above, a crown, a sward or a ploughed field
# shades itself, and is darker by a factor in this range.
_SELF_SHADING = {
    GREEN: (0.45, 1.15),
    DRY: (0.4, 1.0),
    SOIL: (0.65, 1.05),
    BUILT: (0.65, 1.25),
    CHAR: (0.5, 1.0),
}

# Which classes occur together: how common each kind of land is, and its classes' Dirichlet
# concentrations. Without this, a pixel that could be soil or concrete would be half built.
_LANDSCAPES = (
    (0.50, {GREEN: 1.0, DRY: 1.0, SOIL: 1.0}),
    (0.20, {GREEN: 0.6, DRY: 0.1, SOIL: 0.05, BUILT: 0.8}),
    (0.12, {GREEN: 0.25, DRY: 0.1, SOIL: 0.15, BUILT: 0.05, WATER: 0.6}),
    (0.06, {WATER: 1.0}),
    (0.10, {GREEN: 0.2, DRY: 0.15, SOIL: 0.15, BUILT: 0.03, SNOW: 0.7}),
    (0.03, {GREEN: 0.2, DRY: 0.2, SOIL: 0.2, CHAR: 0.7}),
    (0.10, {GREEN: 0.1, SOIL: 0.1, WATER: 0.1, CLOUD: 1.0}),
)
_TOP_OF_ATMOSPHERE = 0.3
_IN_SHADOW, _IN_SHADOW_IF_BUILT = 0.15, 0.35
_MOIST = 0.15
_BATCH = 2048

_LOG_WAVELENGTH = np.log(WAVELENGTHS / WAVELENGTHS[0]) / np.log(WAVELENGTHS[-1] / WAVELENGTHS[0])
_WAVES = np.array([np.cos(np.pi * k * _LOG_WAVELENGTH) / np.sqrt(k) for k in range(1, 13)], "f4")
_WAVES /= np.sqrt(np.mean(np.sum(_WAVES**2, axis=0)))


def smooth_gains(count: int, spread: float, rng: np.random.Generator) -> np.ndarray:
    """Random factors near 1 that change smoothly with wavelength."""
    return np.exp(spread * rng.standard_normal((count, len(_WAVES)), np.float32) @ _WAVES)


def draw_surfaces(
    reference: ReferenceSpectra, name: str, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(spectrum, wavelength): pure, sunlit surfaces of one class."""
    if name in _MODELLED:
        return _MODELLED[name](count, rng)
    surfaces = _pick(reference[name], count, rng)
    if name == BUILT:  # A pixel often holds both a roof and a street.
        surfaces += uniform(rng, 0, 0.5, count) * (_pick(reference[BUILT], count, rng) - surfaces)
    elif name == SOIL:
        surfaces *= _moisture(count, rng)
    elif name == GREEN:  # The library's canopies are leaves alone. Real ones have twigs and stalks.
        surfaces += uniform(rng, 0, 0.2, count) * (_pick(reference[DRY], count, rng) - surfaces)
        # Their red edge also varies more, and a sensor's bands are not quite where they should be.
        surfaces += uniform(rng, -0.7, 0.7, count) * np.gradient(surfaces, axis=1)
    elif name == DRY:  # Dead plants weather from straw to grey.
        grey = surfaces.mean(axis=1, keepdims=True) * np.sqrt(WAVELENGTHS / 1500)
        surfaces += uniform(rng, -0.5, 0.5, count).clip(0) * (grey - surfaces)
    # No library holds every kind of a class.
    surfaces *= smooth_gains(count, 0.05, rng)
    return surfaces * uniform(rng, *_SELF_SHADING[name], count)


def _pick(measured: Measured, count: int, rng: np.random.Generator) -> np.ndarray:
    return measured.spectra[rng.choice(len(measured.spectra), count, p=measured.chances)]


def _moisture(count: int, rng: np.random.Generator) -> np.ndarray:
    """A film of water darkens a soil everywhere, and most where water absorbs."""
    wet = uniform(rng, 0, 1, count) * (uniform(rng, 0, 1, count) < _MOIST)
    return (1 - 0.4 * wet) * np.exp(-2e-4 * wet**2 * optics.WATER)


def draw_fractions(classes: Sequence[str], count: int, rng: np.random.Generator) -> np.ndarray:
    """(pixel, class). A kind of land is left out if its main class is not asked for."""
    weights, concentrations = [], []
    for weight, land in _LANDSCAPES:
        if any(land.get(name) == max(land.values()) for name in classes):
            weights.append(weight)
            concentrations.append([land.get(name, 0) for name in classes])
    kinds = rng.choice(len(weights), count, p=np.divide(weights, sum(weights)))
    # Some ground is patchy and some finely mixed, and a sensor's pixel may be of any size.
    amounts = rng.gamma(np.array(concentrations)[kinds] * log_uniform(rng, 0.25, 3, count))
    return (amounts / amounts.sum(axis=1, keepdims=True)).astype(np.float32)


def mix(
    reference: ReferenceSpectra,
    classes: Sequence[str],
    fractions: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(pixel, wavelength): linear mixtures with these (pixel, class) fractions."""
    surfaces = np.zeros((len(fractions), len(WAVELENGTHS)), np.float32)
    for name, column in zip(classes, fractions.T, strict=True):
        rows = np.flatnonzero(column > 1e-3)
        surfaces[rows] += column[rows, None] * draw_surfaces(reference, name, len(rows), rng)
    return surfaces


def shaded(surfaces: np.ndarray, shade: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With the part `shade` of each pixel in a cast shadow, which only the sky lights."""
    return surfaces * (1 - shade + shade * optics.skylight(len(surfaces), rng))


def observe(surfaces: np.ndarray, response: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(pixel, band): through the air and a sensor, whose `response` is (wavelength, band)."""
    count, shape = len(surfaces), (len(surfaces), response.shape[1])
    top = uniform(rng, 0, 1, count) < _TOP_OF_ATMOSPHERE
    pixels = (optics.through_air(surfaces, top, rng) * smooth_gains(count, 0.02, rng)) @ response
    pixels *= 1 + log_uniform(rng, 0.005, 0.04, count) * rng.standard_normal(shape, np.float32)
    return pixels + log_uniform(rng, 5e-4, 4e-3, count) * rng.standard_normal(shape, np.float32)


def simulate_cover(
    reference: ReferenceSpectra,
    classes: Sequence[str],
    response: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """(pixel, band) reflectance and its (pixel, class) fractions. A shadow keeps its cover."""
    fractions = draw_fractions(classes, count, rng)
    shadow_chances = [_IN_SHADOW_IF_BUILT if name == BUILT else _IN_SHADOW for name in classes]
    pixels = []
    for part in np.array_split(fractions, -(-count // _BATCH)):
        surfaces = mix(reference, classes, part, rng)
        dark = np.flatnonzero(rng.random(len(part)) < part @ shadow_chances)
        shade = uniform(rng, 0, 1.6, len(dark)).clip(max=1)
        surfaces[dark] = shaded(surfaces[dark], shade, rng)
        pixels.append(observe(surfaces, response, rng))
    return np.vstack(pixels), fractions
