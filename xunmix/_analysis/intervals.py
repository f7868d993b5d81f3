"""The 95% interval of an area, from the sums over its map. docs/intervals.md has the equations."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.optimize import nnls

from xunmix._errors import warn
from xunmix._kernels import tally
from xunmix._labelled.libraries.agreement import on_bands
from xunmix._labelled.models.released import own_spectra
from xunmix._labelled.models.resampled import as_spectra
from xunmix._labelled.models.stored import model_of
from xunmix._methods.core.cloud import FAR
from xunmix._methods.default import constants

OWN_ERRORS = ("rare", "share_noise", "share_correlation", "scale_error")

_DEVIATIONS = 1.96
# Errors in a real scene are alike over about a field, and independent beyond it.
_CORRELATED_PIXELS = 200
# Noise with no abundance beneath it is cut to 0 in half the pixels, and averages 0.8σ in the rest.
# Half as much again allows for tails longer than a Gaussian's.
_CLIPPED = 1.2
# On real scenes with known fractions, the systematic error is about the misfit over the
# separation, and levels off at this.
_MOST_SYSTEMATIC = 0.33
_MOST_NAMED = 4


@dataclass(frozen=True)
class Errors:
    """What a result says of its abundances' errors, by endmember."""

    labels: np.ndarray
    own: tuple[np.ndarray, ...] | None
    """The default's own estimates, as in `OWN_ERRORS`."""
    systematic: np.ndarray | None
    separations: np.ndarray
    """Each material's RMS distance from mixtures of the others."""
    spreads: np.ndarray
    """The RMS difference of each material's spectra from their mean."""
    freedom: int
    """The residual's degrees of freedom: the bands less the spectra."""
    blind: bool
    """Whether the spectra were taken from the scene, so that a close fit says little."""

    @classmethod
    def of(cls, result: xr.Dataset) -> "Errors":
        def stored(name: str) -> np.ndarray | None:
            usable = name in result and result[name].dims == ("endmember",)
            return result[name].values if usable and result[name].notnull().any() else None

        own = tuple(values for name in OWN_ERRORS if (values := stored(name)) is not None)
        spectra, membership = _spectra(result)
        sums_to_one = result.attrs.get("solver") not in ("nnls", "ucls", "scaled")
        return cls(
            result["endmember"].values,
            own if len(own) == len(OWN_ERRORS) else None,
            stored("systematic_error"),
            np.array([_separation(spectra, members, sums_to_one) for members in membership]),
            np.array([np.sqrt(spectra[members].var(axis=0).mean()) for members in membership]),
            max(spectra.shape[1] - len(spectra), 1),
            bool(result.attrs.get("fitted_pixels")),
        )

    def from_residuals(self, sums: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Estimates of `OWN_ERRORS` and of the systematic error, from the RMSE in each frame.

        White noise gives every pixel nearly the same RMSE. The more it varies, the fewer are the
        directions that it lies in, and the more of it can pass for a material.
        """
        wanted = [tally.PIXELS, tally.RESIDUAL, tally.RESIDUAL_SQUARED]
        pixels, first, second = (sums[..., :1, k].sum(axis=1, keepdims=True) for k in wanted)
        mean, square = (total / np.where(pixels > 0, pixels, 1) for total in (first, second))
        freedom = np.clip(mean**2 / np.maximum(2 * (square - mean**2), 1e-300), 1, self.freedom)
        noise = np.sqrt(square / freedom) / self.separations
        structured = 1 - freedom / self.freedom
        # With few bands to spare, the residual cannot show whether it is noise.
        not_noise = np.maximum(np.interp(structured, (0.5, 0.9), (0, 1)), 4 / (self.freedom + 3))
        misfits = np.sqrt(not_noise**2 * square + self.spreads**2) / self.separations
        systematic = _MOST_SYSTEMATIC * np.tanh(misfits / _MOST_SYSTEMATIC)
        if self.blind:
            systematic = _MOST_SYSTEMATIC * not_noise
        rare, scale = np.array(False), np.array(constants.CALIBRATED)
        return (rare, noise.clip(max=1), structured**2 / 2, scale), systematic


def _spectra(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """All the spectra that made the maps, and (endmember, spectrum) marks of whose they are.

    They include those of endmembers that were left out since, so a selection changes nothing.
    """
    model = model_of(result)
    if model and "spectrum_class" in model.arrays:
        library = model.arrays["spectra"]
        membership = model.membership[:, model.arrays["spectrum_class"].values]
    elif model and model.component_spectra is not None:
        library, membership = model.component_spectra, model.membership
    else:
        library, membership = own_spectra(result)
    if model and "applied" in result.attrs:  # Fewer bands tell the materials apart less well.
        library = on_bands(as_spectra(library, library.dims[-1]), result["endmembers"])
    spectra = library.values.astype(np.float64)
    return spectra[:, np.isfinite(spectra).all(axis=0)], membership


def _separation(spectra: np.ndarray, members: np.ndarray, sums_to_one: bool) -> float:
    size = np.linalg.norm(spectra, axis=1).max() or 1
    lifted = np.column_stack([spectra / size, np.full(len(spectra), 10 if sums_to_one else 1e-3)])
    own = lifted[members].mean(axis=0)
    distance = np.linalg.norm(own) if members.all() else nnls(lifted[~members].T, own)[1]
    return max(distance, 1e-12) * size / np.sqrt(max(spectra.shape[1], 1))


def bounds(sums: np.ndarray, errors: Errors) -> np.ndarray:
    """From (frame, zone, endmember, sum) to (frame, zone, endmember, 3): area, low and high."""
    own, systematic = errors.from_residuals(sums)
    rare, noise, correlation, scale = errors.own or own
    systematic = systematic * ~rare if errors.systematic is None else errors.systematic
    area, positive, pixels, ground = (
        sums[..., k] for k in (tally.AREA, tally.POSITIVE, tally.PIXELS, tally.GROUND)
    )
    cell = ground / np.where(pixels > 0, pixels, 1)
    level = np.sum(FAR * noise[..., None] <= tally.SMALL, axis=-1).clip(1) - 1
    below_level = np.broadcast_to(tally.BELOW + level, area.shape)
    small = np.take_along_axis(sums, below_level[..., None], axis=-1)[..., 0]
    if errors.own is None and errors.systematic is None:
        totals = (area, small, cell * positive, ground, cell)
        _warn_of_noise(errors.labels, *(total.sum(axis=(0, 1)) for total in totals))

    count = positive * (1 + correlation * np.minimum(positive, _CORRELATED_PIXELS))
    local = noise * cell * np.sqrt(count)
    # The two describe the same misfit, as seen in a small zone and in a large one.
    variation = np.maximum(local, systematic * np.sqrt(np.clip(area * (ground - area), 0, None)))
    half = _DEVIATIONS * np.hypot(variation, scale * area)
    # Noise that is cut off at zero gives area to a material where it is absent.
    false = np.minimum(small, _CLIPPED * noise * (pixels - positive) * cell)
    # A rare material may have one false pixel, or miss one and the faint rim of a square.
    rim = 4 * np.sqrt(positive) * constants.LIKELY / 2
    below = np.hypot(half, np.where(rare, 2 * constants.SURE * noise * cell, false))
    above = np.hypot(half, np.where(rare, (constants.SURE + rim) * noise * cell, 0))
    low = np.maximum(area - below, np.where(area < 0, -np.inf, 0))
    high = np.minimum(area + above, np.where(area > ground, np.inf, ground))
    return np.where(pixels[..., None] > 0, np.stack([area, low, high], axis=-1), np.nan)


def _warn_of_noise(
    labels: np.ndarray,
    area: np.ndarray,
    small: np.ndarray,
    used: np.ndarray,
    ground: np.ndarray,
    cell: np.ndarray,
) -> None:
    """Most of the sum is in abundances that noise can make, and many others are cut to zero."""
    noisy = labels[(2 * small > area) & (area > cell) & (used < 0.9 * ground)].astype(str)
    if len(noisy):
        more = f" and {len(noisy) - _MOST_NAMED} more" * (len(noisy) > _MOST_NAMED)
        warn(
            f"The area of {', '.join(noisy[:_MOST_NAMED])}{more} is mostly noise. Abundances "
            "cannot be negative, so noise adds to the total in the pixels where a material is "
            "absent. To measure the area of a rare material, use cube.unmix(known=its_spectrum)."
        )
