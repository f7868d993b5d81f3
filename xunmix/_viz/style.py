"""Colours and curves that the plots and the dashboard share."""

from collections.abc import Mapping
from itertools import chain, cycle

import numpy as np
import xarray as xr

from xunmix._viz.looks import look_of_name, looks
from xunmix.methods import describe

_SHADES = {
    "plant": ("#1B8A3C", "#8CC63F", "#0B4D2C", "#5FD3A0", "#6B7A12"),
    "water": ("#0072B2", "#56B4E9", "#14307A", "#00A5A8"),
    "ground": ("#C98A2B", "#7A4419", "#D55E00", "#D9B98A"),
    "grey": ("#555555", "#151515"),
    # White itself would not show on the page.
    "white": ("#7F8FA6", "#A78BFA"),
}
# The first six are Okabe and Ito's, or close to them, and stay apart under colour blindness.
PALETTE = (
    *("#0072B2", "#C98A2B", "#1B8A3C", "#CC79A7", "#D55E00", "#56B4E9", "#6A3D9A", "#E6C700"),
    *("#882255", "#555555", "#00A5A8", "#E3173E", "#8CC63F", "#7A4419", "#14307A", "#A78BFA"),
    *("#E619C3", "#FF8F80", "#0B4D2C", "#5FD3A0", "#6B7A12", "#D9B98A", "#7F8FA6", "#151515"),
    *("#3B4BFF", "#9B0A0A", "#FFA8E8", "#A020F0", "#22DD22", "#1DE0F0"),
)
NO_DATA = "#b0b0b0"
MOST_MAPS = len(PALETTE)

# A step this many times the usual one is a run of dropped bands.
_GAP = 2.5
_LEAST_BANDS_WITH_GAPS = 20


def material_colours(result: xr.Dataset, kept: Mapping[str, str] | None = None) -> list[str]:
    """A colour for each endmember: water blue, plants green, soil brown; no two alike up to 30.

    Those named in `kept` have the colours given there. Out of a larger library, colours repeat.
    """
    appearances = looks(result)
    given = [(kept or {}).get(name) for name in labels(result)]
    unused = {look: iter([c for c in shades if c not in given]) for look, shades in _SHADES.items()}
    chosen = [
        colour or (next(unused[look], None) if look else None)
        for colour, look in zip(given, appearances, strict=True)
    ]
    free = [colour for colour in PALETTE if colour not in chosen]
    if {"plant", "water"} & set(appearances):
        # Where green and blue have a meaning, other materials take them last.
        free.sort(key=lambda colour: colour in _SHADES["plant"] + _SHADES["water"])
    spare = chain(free, cycle(PALETTE))
    return [colour or next(spare) for colour in chosen]


def suits(colour: str, name: str) -> bool:
    """Whether a material can keep this colour under this name, as water cannot keep green."""
    look = look_of_name(name)
    return look is None or colour in _SHADES[look]


def channels(colour: str) -> np.ndarray:
    return np.array(list(bytes.fromhex(colour[1:])))


def ramp(colour: str) -> list[str]:
    """From white, for none of a material, to its colour."""
    steps = np.linspace(255, channels(colour), 64).round().astype(np.uint8)
    return [f"#{step.tobytes().hex()}" for step in steps]


def plain(text: object) -> str:
    """Text that Bokeh and Matplotlib will not read as a formula."""
    return str(text).replace("$", "＄").replace("\\(", "＼(").replace("\\[", "＼[")


def labels(result: xr.Dataset) -> list[str]:
    return [str(label) for label in result["endmember"].values]


def largest(abundances: np.ndarray) -> list[int]:
    """The materials that get a map: all of them, or the most abundant out of a large library."""
    totals = np.nansum(abundances.reshape(len(abundances), -1), axis=1)
    return sorted(np.argsort(-totals, kind="stable")[:MOST_MAPS].tolist())


def residual_limit(rmse: np.ndarray) -> float:
    """The top of the residual's colour scale, which a few bad pixels do not set."""
    finite = rmse[np.isfinite(rmse)]
    return float(np.quantile(finite, 0.995)) if finite.any() else 1.0


def value_label(labelled: xr.DataArray | xr.Dataset) -> str:
    """The readers give reflectance the unit "1", as the CF conventions do."""
    units = str(labelled.attrs.get("units") or "")
    return {"": "value", "1": "reflectance"}.get(units, f"value ({units})")


def spectral_axis(labelled: xr.DataArray | xr.Dataset) -> tuple[np.ndarray, str]:
    """Where each band lies, and what that axis is called."""
    described = describe(labelled)
    if (centres := described.wavelengths) is not None:
        return centres, "wavelength (nm)"
    numbers = labelled[described.band_dim].values
    return (numbers if numbers.dtype.kind in "fiu" else np.arange(1, len(numbers) + 1)), "band"


def with_gaps(positions: np.ndarray, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spectra in ascending order of position, with NaN to break the line at dropped bands."""
    order = np.argsort(positions, kind="stable")
    positions, spectra = positions[order].astype(float), spectra[..., order].astype(float)
    if len(positions) < _LEAST_BANDS_WITH_GAPS:
        return positions, spectra
    steps = np.diff(positions)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 7, mode="reflect"), 15)
    breaks = np.flatnonzero(steps > _GAP * np.quantile(nearby, 0.75, axis=1)) + 1
    middles = (positions[breaks - 1] + positions[breaks]) / 2
    return np.insert(positions, breaks, middles), np.insert(spectra, breaks, np.nan, axis=-1)


COUNT_TITLE = "Evidence for each number"
COUNT_LABELS = "number of endmembers", "evidence (1 is the threshold)"


def evidence(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of endmembers that were tried, and their evidence (above 0, for a log axis)."""
    return result["trial_count"].values, np.maximum(result["evidence"].values, 0.03)


def count_found(result: xr.Dataset) -> int:
    """How many endmembers there were before any were merged."""
    return result.get("spectrum_material", result["endmember"]).size


def shows_count(result: xr.Dataset) -> bool:
    """After merging, the chart of the evidence would not describe the maps."""
    return "evidence" in result and count_found(result) == result.sizes["endmember"]
