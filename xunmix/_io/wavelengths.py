"""Wavelengths in nanometres, from the units and labels that files use."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

_LENGTHS = {
    r"nm|nanomet\w*": 1.0,
    r"[uμ]m|microns?|micromet\w*": 1e3,
    r"mm|millimet\w*": 1e6,
    r"cm|centimet\w*": 1e7,
    r"m|met(er|re)s?": 1e9,
    r"å|angstroms?": 0.1,
}
_RECIPROCALS = {r"wavenumbers?|cm\^?-1|1/cm": 1e7, "ghz": 299_792_458.0, "mhz": 299_792_458e3}
# No imaging spectrometer works below 25 nm, so smaller numbers are micrometres.
_LARGEST_MICROMETRES = 25
_NUMBER = r"\d{1,9}(?:[.,]\d{1,20})?"
_WITH_UNIT = re.compile(
    rf"(?<![\d.,])({_NUMBER})[ _]?(nm|nanomet[a-z]+|[uµμ]m|microns?|micromet[a-z]+)(?![a-z])", re.I
)


def _factor(table: dict[str, float], unit: str) -> float | None:
    return next((factor for name, factor in table.items() if re.fullmatch(name, unit)), None)


def to_nanometres(
    centres: ArrayLike, unit: str | None = None, widths: ArrayLike | None = None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Band centres and widths in nm; (None, None) where the "centres" only count the bands.

    An absent or unknown unit is told from the size of the numbers.
    """
    centres = np.asarray(centres, dtype=np.float64)
    fwhm = None if widths is None else np.asarray(widths, dtype=np.float64)
    unit = unicodedata.normalize("NFKC", unit or "").strip(" \t{}()[]\"'").lower()
    known = centres[np.isfinite(centres)]
    if unit == "index" or not (known > 0).any():
        return None, None
    with np.errstate(all="ignore"):
        if (constant := _factor(_RECIPROCALS, unit)) is not None:
            return constant / centres, None if fwhm is None else constant * fwhm / centres**2
        factor = _factor(_LENGTHS, unit)
        if factor is None and known[0] in (0, 1) and np.all(np.diff(known) == 1):
            return None, None
        # Headers often keep a template's unit: nothing images at 0.5 nm, or at 500 µm throughout.
        if factor in (None, 1.0) or (factor == 1e3 and known.min() > 200):
            factor = 1e3 if known.max() < _LARGEST_MICROMETRES else 1.0
        if factor == 1:
            return centres, fwhm
        return (centres * factor).round(9), None if fwhm is None else (fwhm * factor).round(9)


def from_labels(labels: Sequence[str]) -> np.ndarray | None:
    """Centres in nm from band names such as "band 8 (460 Nanometers)", if every name has one."""
    centres = []
    for label in labels:
        if not (found := _WITH_UNIT.findall(label)):
            return _from_bare_numbers(labels)
        number, unit = found[-1]
        centres.append(float(number.replace(",", ".")) * (1 if unit[0] in "nN" else 1e3))
    return np.round(centres, 9) if centres else None


def _from_bare_numbers(labels: Sequence[str]) -> np.ndarray | None:
    if not all(re.fullmatch(r"\d{1,9}(\.\d+)?", label.strip()) for label in labels):
        return None
    numbers = np.array([float(label) for label in labels])
    # Small whole numbers are band numbers or years, not wavelengths.
    if np.all(numbers == numbers.round()) and (numbers.min() < 300 or np.ptp(numbers) < 100):
        return None
    return to_nanometres(numbers)[0]
