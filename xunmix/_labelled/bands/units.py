"""Wavelengths in nanometres, from the units and labels that files use."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_LENGTHS = {
    r"nm|nanomet\w*": 1.0,
    r"[uμ]m|microns?|micromet\w*": 1e3,
    r"mm|millimet\w*": 1e6,
    r"cm|centimet\w*": 1e7,
    r"m|met(er|re)s?": 1e9,
    r"å|aa?|[aå]ngstr[oö]e?ms?": 0.1,
}
_RECIPROCALS = {
    r"wavenumbers?|wn|cm[\^*{( ]*[-−]1|(1? ?/ ?|(inverse|reciprocal|per) )(cm|centimet\w*)": 1e7,
    r"m[\^*{( ]*[-−]1|1? ?/ ?m": 1e9,
    "ev": 1239.841984,
    "thz": 299_792.458,
    "ghz": 299_792_458.0,
    "mhz": 299_792_458e3,
}
# No imaging spectrometer works below 25 nm, so smaller numbers are micrometres.
_LARGEST_MICROMETRES = 25
# 198403 and 19840301 are a month and a day. No band is given in nm at 0.1 mm or beyond.
_LEAST_DATE = 100_000
_MOST_BANDS = 500
_SATELLITE_YEARS = (1970, 2040)
_NOT_SPECTRAL = re.compile(r"index|(decimal )?years?|(julian )?days?( .*)?|doy|dates?|time|months?")
_NUMBER = r"\d{1,9}(?:[.,]\d{1,20})?"
_WITH_UNIT = re.compile(
    rf"(?<![\d.,])(?:({_NUMBER}) ?[-–] ?)?({_NUMBER})[ _]?"
    r"(nm|nanomet[a-z]+|[uµμ]m|microns?|micromet[a-z]+|cm\^?-1|1/cm)(?![a-z])",
    re.I,
)
_NUMBER_THEN_CENTRE = re.compile(r"(?:b|band)[ _]?\d+a?[ _:(\[]+(\d{1,5}(?:\.\d+)?)[)\]]?", re.I)


def _factor(table: dict[str, float], unit: str) -> float | None:
    return next((factor for name, factor in table.items() if re.fullmatch(name, unit)), None)


def stated_in(attrs: Mapping[Any, Any]) -> str:
    """The unit in a coordinate's attributes, or ""."""
    unit = next((v for key, v in attrs.items() if str(key).lower() in ("units", "unit")), "")
    return unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)


def _plain(unit: str | None) -> str:
    return unicodedata.normalize("NFKC", unit or "").strip(" \t{}()[]\"'").lower()


def length(unit: str) -> float | None:
    """How many nm the unit is, if it is a length."""
    return _factor(_LENGTHS, _plain(unit))


def is_unit(unit: str) -> bool:
    return _factor(_LENGTHS | _RECIPROCALS, _plain(unit)) is not None


def is_spectral(unit: str) -> bool:
    """Whether the unit is one that bands are given in, and maps are not."""
    return is_unit(unit) and (length(unit) or 0) <= 1e3


def to_nanometres(
    centres: ArrayLike, unit: str | None = None, widths: ArrayLike | None = None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Band centres and widths in nm; (None, None) for band numbers and for dates.

    An absent or unknown unit is told from the size of the numbers.
    """
    centres = np.asarray(centres, dtype=np.float64)
    fwhm = None if widths is None else np.asarray(widths, dtype=np.float64)
    unit = _plain(unit)
    known = centres[np.isfinite(centres)]
    if _NOT_SPECTRAL.fullmatch(unit) or not (known > 0).any():
        return None, None
    with np.errstate(all="ignore"):
        if (constant := _factor(_RECIPROCALS, unit)) is not None:
            centres = np.where(centres > 0, centres, np.nan)
            return constant / centres, None if fwhm is None else constant * fwhm / centres**2
        if (factor := _nanometres_per_unit(known, unit)) is None:
            return None, None
        if factor == 1:
            return centres, fwhm
        return (centres * factor).round(9), None if fwhm is None else (fwhm * factor).round(9)


def _nanometres_per_unit(known: np.ndarray, unit: str) -> float | None:
    """None if the numbers count the bands, or are dates."""
    factor = _factor(_LENGTHS, unit)
    counts = known[0] in (0, 1) and np.all(np.diff(known) == 1)
    if (factor is None and counts) or (factor in (None, 1.0) and known.min() >= _LEAST_DATE):
        return None
    # Headers often keep a template's unit: nothing images at 0.5 nm, or at 500 µm throughout.
    if factor in (None, 1.0) or (factor == 1e3 and known.min() > 200):
        factor = 1e3 if known.max() < _LARGEST_MICROMETRES else 1.0
    return factor


def from_labels(labels: Sequence[str]) -> np.ndarray | None:
    """Centres in nm from band names such as "band 8 (460 Nanometers)", if every name has one."""
    centres = []
    for label in labels:
        if not (found := _WITH_UNIT.findall(label)):
            return _from_bare_numbers(labels)
        start, end, unit = found[-1]
        lowest, value = (float(number.replace(",", ".")) for number in (start or end, end))
        # "450-520 nm" is a range, but "Band 3 - 520 nm" is not.
        if 0.7 * value < lowest < value:
            value = (lowest + value) / 2
        factor = length(unit)
        centres.append(value * factor if factor else 1e7 / (value or np.nan))
    return np.round(centres, 9) if centres else None


def numbered(label: str) -> re.Match[str] | None:
    """The prefix and the number of a label such as Band_503, X400 or 0.55."""
    return re.fullmatch(r"([A-Za-z_ .]*?)[_ ]?(\d{1,9}(?:\.\d+)?)", label.strip())


def look_like_centres(numbers: np.ndarray) -> bool:
    """Whether numbers without a unit are wavelengths, and not band numbers or dates."""
    first, last = _SATELLITE_YEARS
    if not np.all((numbers > 0) & (numbers < _LEAST_DATE)):
        return False
    if np.all((numbers >= first) & (numbers <= last)):
        return False
    if numbers.min() >= 300:
        # Whole numbers in steps of 1 may be the last bands of an imaging spectrometer.
        in_a_row = 2 * np.sum(np.abs(np.diff(numbers)) <= 1) >= len(numbers) - 1
        too_few = numbers.max() < _MOST_BANDS or np.ptp(numbers) < min(100, len(numbers))
        return bool((numbers % 1).any() or not (in_a_row and too_few))
    # Averaging numbered bands leaves halves.
    return bool(
        (numbers % 0.5).any() and (numbers.max() < _LARGEST_MICROMETRES or numbers.min() > 150)
    )


def _from_bare_numbers(labels: Sequence[str]) -> np.ndarray | None:
    after = [each[1] for label in labels if (each := _NUMBER_THEN_CENTRE.fullmatch(label))]
    labels = after if len(set(after)) == len(labels) > 2 else labels
    found = [each for label in labels if (each := numbered(label))]
    if len(found) < len(labels) or len({each[1] for each in found}) != 1:
        return None
    numbers = np.array([float(each[2]) for each in found])
    as_bands = found[0][1].lower() in ("b", "band")
    counted = as_bands and len(found) < _MOST_BANDS and np.all(np.diff(numbers) == 1)
    return to_nanometres(numbers)[0] if look_like_centres(numbers) and not counted else None
