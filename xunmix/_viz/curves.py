"""The spectra that the figure, the plots and the dashboard draw for a result."""

from typing import NamedTuple

import numpy as np
import xarray as xr

import xunmix
from xunmix._viz import style

# Closer than this, as a part of the spectrum's peak, two lines would be drawn as one.
_SAME = 0.005
_FEWEST_BANDS = 3


class Endmembers(NamedTuple):
    """Each is (endmember, band)."""

    found: np.ndarray
    """As they are in the scene."""
    given: np.ndarray
    """The known spectra that the scene's versions stand for, and NaN for all others."""

    @property
    def title(self) -> str:
        has_given = np.isfinite(self.given).any()
        return "Endmembers (dashed: as given)" if has_given else "Endmembers"


class Match(NamedTuple):
    """An endmember and a library's spectrum, with their continua removed."""

    name: str
    positions: np.ndarray
    endmember: np.ndarray
    library: np.ndarray


def endmembers(result: xr.Dataset) -> Endmembers:
    given = result["endmembers"].transpose("endmember", ...).values
    found = (
        result.get("endmembers_in_scene", result["endmembers"]).transpose("endmember", ...).values
    )
    if "faulty_band" in result:  # A spike in such a band would set the axis.
        given, found = (
            np.where(result["faulty_band"].values, np.nan, each) for each in (given, found)
        )
    gap, peak = (np.nan_to_num(abs(each)).max(axis=1) for each in (given - found, found))
    return Endmembers(found, np.where((gap > _SAME * peak)[:, None], given, np.nan))


def match(result: xr.Dataset, i: int) -> Match:
    """Endmember `i` and its match, over the wavelengths that were compared.

    A pure mineral absorbs more than a mixed pixel, so the match is scaled to the same depth.
    """
    if "match_spectrum" not in result:
        raise ValueError(
            "The result has no matches to draw. Name it with result.unmix.identify(library), and "
            "draw it before merging."
        )
    one = result.isel(endmember=i)
    pair = np.stack([one["endmembers"].values, one["match_spectrum"].values])
    compared = np.isfinite(pair).all(axis=0)
    if "faulty_band" in result:
        compared &= ~result["faulty_band"].values.astype(bool)
    centres = result.unmix.describe().wavelengths
    if "feature_start" in one and centres is not None and one["feature_start"].notnull():
        compared &= (centres >= float(one["feature_start"])) & (
            centres <= float(one["feature_stop"])
        )
    name = _match_title(one)
    positions = style.spectral_axis(result["endmembers"])[0][compared]
    if compared.sum() < _FEWEST_BANDS:
        return Match(name, positions, *np.ones((2, len(positions))))
    spectra = xr.DataArray(pair[:, compared], dims=("endmember", "band"))
    if centres is not None:
        spectra = spectra.assign_coords(wavelength=("band", positions))
    ours, theirs = np.nan_to_num(1 - xunmix.remove_continuum(spectra).values)
    scale = (ours @ theirs) / (theirs @ theirs) if theirs.any() else 1
    positions, (ours, theirs) = style.with_gaps(positions, 1 - np.stack([ours, scale * theirs]))
    return Match(name, positions, ours, theirs)


def _match_title(one: xr.Dataset) -> str:
    """The match is named only if the endmember's own label does not name it."""
    score = f"fit {float(one['fit']):.2f}" if "fit" in one else f"{float(one['angle']):.2f} rad"
    name = str(one["match"].item())
    if not one["identified"]:
        return f"nearest: {name}, {score}"
    return score if str(one["endmember"].item()).startswith(name) else f"{name}, {score}"
