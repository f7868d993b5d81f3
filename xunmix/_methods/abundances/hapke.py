"""Intimate mixtures by Hapke's model (1981): single-scattering albedos mix linearly.

The grains scatter isotropically, there is no opposition effect, and the H function is Hapke's
first approximation, (1 + 2μ) / (1 + 2μ√(1 − w)), which inverts in closed form.
"""

from dataclasses import dataclass

import numpy as np

from xunmix._methods.core.solvers import unmix_pixels

_BATCH_VALUES = 500_000


@dataclass(frozen=True)
class ViewingGeometry:
    """Degrees from the surface's normal."""

    incidence: float
    emergence: float

    def _terms(self) -> tuple[float, float, float]:
        """The sum and the product of the two cosines, and the reflectance at an albedo of 1."""
        sun, view = np.cos(np.radians([self.incidence, self.emergence])).tolist()
        return sun + view, sun * view, (1 + 2 * sun) * (1 + 2 * view) / (4 * (sun + view))

    def reflectance(self, albedo: np.ndarray) -> np.ndarray:
        """The reflectance factor, w H(μ₀) H(μ) / 4(μ₀ + μ)."""
        total, product, white = self._terms()
        root = np.sqrt(np.maximum(1 - albedo, 0))
        return white * albedo / (1 + 2 * total * root + 4 * product * root**2)

    def albedo(self, reflectance: np.ndarray) -> np.ndarray:
        """The inverse. What is darker than black or brighter than white gets 0 or 1."""
        total, product, white = self._terms()
        r = np.clip(np.divide(reflectance, white, dtype=np.float64), 0, 1)
        leading = 1 + 4 * product * r
        return 1 - ((np.sqrt((total * r) ** 2 + leading * (1 - r)) - total * r) / leading) ** 2


def albedo_pixels(pixels: np.ndarray, geometry: ViewingGeometry) -> np.ndarray:
    """`Geometry.albedo`, under which a value that is not finite stays so."""
    return np.where(np.isfinite(pixels), geometry.albedo(pixels), np.nan)


def hapke_pixels(
    pixels: np.ndarray, spectra: np.ndarray, geometry: ViewingGeometry, weights: np.ndarray
) -> np.ndarray:
    """Rows of abundances, then the RMSE in reflectance, for (band, pixel) reflectances."""
    albedos, step = geometry.albedo(spectra), max(1, _BATCH_VALUES // len(pixels))
    parts = []
    for batch in np.split(pixels, range(step, pixels.shape[1], step), axis=1):
        sections = unmix_pixels(albedo_pixels(batch, geometry), albedos, "fcls")[:-1]
        parts.append(abundances_and_rmse(batch, spectra, sections, geometry, weights))
    return np.hstack(parts)


def abundances_and_rmse(
    pixels: np.ndarray,
    spectra: np.ndarray,
    sections: np.ndarray,
    geometry: ViewingGeometry,
    weights: np.ndarray,
) -> np.ndarray:
    """Rows of fractions of the mass, then the RMSE in reflectance.

    `sections` are fractions of the cross-section, and `weights` are density × grain size.
    """
    model = geometry.reflectance(geometry.albedo(spectra).T @ sections)
    masses = sections * weights[:, None]
    return np.vstack([masses / masses.sum(axis=0), np.sqrt(np.mean((pixels - model) ** 2, axis=0))])
