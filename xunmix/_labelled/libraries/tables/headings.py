"""What the headings of a table of spectra mean."""

import re

import numpy as np

from xunmix._labelled.bands import units


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.I)


UNIT = r"nm|nanomet\w+|[uµμ]m|microns?|micromet\w+|cm\^?-1|cm⁻¹|1/cm|wavenumbers?|å|angstroms?"
AXIS = _pattern(
    r"\W*(wave.?(length|number)|wellenl|longueur|longitud de|lunghezza|comprimento|golfl|длина"
    r"|vlnov|długość|波[长長]|파장"
    rf"|(wl|wn|wvl|wav|wave|lambda|λ|cent(er|re)|x|x axis|{UNIT})(?![a-z0-9]))"
)
BAND = _pattern(
    r"(?:b|band|ch|channel|e?tm|oli|x|r|rrs|rho[stw]?|ref|refl|reflectance|spc"
    r"|w|wl|wvl|wave|wavelength|nm)?"
    rf"(?:(?<=.)[ _.])?\+?(?:\d{{1,4}}(?: ?[(\[]|_))?"
    rf"((?:\d{{1,9}}(?:[.,]\d{{0,20}})?|^\.\d{{1,20}})(?:e[+-]?\d{{1,2}})?)"
    rf"[ _(\[]*({UNIT})?[)\]]?$"
)
"""One band, with its wavelength or number in the first group, and any unit in the second."""
BANDS = _pattern(r"(bands?|channels?)[ _.]*(name|number|no|nr)?\.?$")
WIDTH = _pattern(r"(fwhm|band.?width|bandpass)(?![a-z])")
INDEX = _pattern(r"(|#|bands?|channels?|index|no|nr|f?id)[ _.]*(number|no|nr)?\.?$")
NAME = _pattern(r"((spectr\w+|sample|endmember)[ _]?)?(names?|id|label|)$")
CLASS = _pattern(r"(class(es)?|materials?|category|group)([ _]?name)?$")
NOTES = _pattern(r"(notes?|remarks?|comments?|descriptions?|units?)$")
QUANTITY = _pattern(
    r"%? ?((abs|rel|mean)\w*[ _.]*)?(refle[ck]t\w*|réflectance|refl?|rrs|rho|r|y|values?|data"
    r"|radiance|intensity|counts|dn|emissivity|absorbance|transmittance|albedo|mean|average|median"
    r"|反射率|min|max|rep(licate)?|scan|measurement)[ _.]*\d*[ _]*([(\[].*[)\]]|%)?$"
)
"""What was measured, in place of what it was measured of."""
SPREAD = _pattern(r"(?:(.+?)[ _.])?(std?(dev)?|sd|se|error|uncertainty|standard.deviation)$")
"""Of the spectrum in the first group, or of the only one."""
PERCENT = _pattern(
    r"^% ?(?=r(efl\w*)?$)"
    r"|([ _]*[(\[](?:[^\W\d]+ )?(%|percent(age)?)[)\]]"
    r"|(?<=[^\W\d])(?<!wt)(?<!vol|mol)[ _]*%|[ _](pct|percent))+$"
)
"""The unit of the values. An amount, as in "clay 10 wt%" or "wet (20 %)", is part of a name."""


def unit_in(heading: str) -> str | None:
    bracketed = re.findall(r"[(\[](.*?)[)\]]", heading)
    words = re.findall(rf"(?<![a-z])({UNIT}|wn)(?![a-z])", heading, re.I)
    return next(filter(units.is_unit, reversed(words + bracketed)), None)


def are_widths(heading: str, values: np.ndarray, centres: np.ndarray | None) -> bool:
    """A material may be called "bandpass", but no band in nm is described by reflectances."""
    like_reflectance = centres is not None and np.nanmax(centres) > 150 and not np.any(values >= 1)
    return bool(WIDTH.match(heading)) and (
        heading.lower().startswith("fwhm") or not like_reflectance
    )


def names_the_bands(heading: str) -> bool:
    """Whether this heads a column of wavelengths or of bands, and is not one band, as "wl 450"."""
    return bool(BANDS.match(heading) or (AXIS.match(heading) and not BAND.match(heading)))


def names_the_spectra(heading: str) -> bool:
    """Whether this heads a column of names, classes or serial numbers."""
    return bool(heading) and any(pattern.match(heading) for pattern in (NAME, CLASS, INDEX))


def without_percent(heading: str) -> str:
    return PERCENT.sub("", heading)
