"""The broad class that each endmember looks like, with no library."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xunmix._analysis.cover.reference import band_response, require_bands
from xunmix._analysis.cover.trained import trained_classifier
from xunmix._analysis.cover.units import NotReflectanceError, reflectance_scale_of
from xunmix._errors import warn
from xunmix._labelled.result import sound_endmembers
from xunmix._methods.cover.classifier import BROAD_CLASSES
from xunmix._methods.cover.mixtures import GREEN, WATER
from xunmix._methods.cover.optics import WAVELENGTHS

_LEAST_SUPPORT, _LEAST_LEAD = 0.5, 0.2
_GREEN_NM, _RED_NM, _NEAR_INFRARED_NM = (520, 600), (630, 690), (770, 900)


class Ranking(NamedTuple):
    classes: np.ndarray
    """(endmember, rank): the broad classes, the most likely first."""
    support: np.ndarray
    """(endmember, rank): each class's mean fraction in simulated pixels with such a spectrum."""
    named: np.ndarray
    """By endmember: whether the first class is clear enough to be its name."""


def rank_classes(result: xr.Dataset) -> Ranking:
    """Raises ValueError if the result's bands have no wavelengths, or are too few."""
    endmembers = sound_endmembers(result)
    response, values = band_response(endmembers), endmembers.values
    filled = np.isfinite(values).any(axis=1)
    bands = np.isfinite(response[0]) & np.isfinite(values[filled]).all(axis=0) & filled.any()
    require_bands(bands)
    response, spectra = response[:, bands], values[filled][:, bands]

    classifier, units = trained_classifier(response), str(endmembers.attrs.get("units", ""))
    support = np.zeros((len(values), len(BROAD_CLASSES)))
    try:
        scale = reflectance_scale_of(spectra, units, classifier)
        support[filled] = classifier.classes(spectra / scale)
    except NotReflectanceError as reason:
        warn(
            f"The endmembers are not reflectance: {reason}. Only green vegetation and water can "
            "be named. For the other classes, unmix reflectance, scaled from 0 to 1."
        )
        support[filled] = _support_in_radiance(spectra, WAVELENGTHS @ response)
    support[~np.any(values > 0, axis=1)] = 0

    order = np.argsort(-support, axis=1, kind="stable")
    support = np.take_along_axis(support, order, axis=1)
    named = (support[:, 0] >= _LEAST_SUPPORT) & (support[:, 0] - support[:, 1] >= _LEAST_LEAD)
    return Ranking(np.array(BROAD_CLASSES)[order], support, named)


def _support_in_radiance(spectra: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Two contrasts are larger than sunlight, haze and a sensor's gains can make: a plant's rise
    from the red to the near infrared, and water's fall."""
    support = np.zeros((len(spectra), len(BROAD_CLASSES)))
    windows = [
        (centres >= low) & (centres <= high)
        for low, high in (_GREEN_NM, _RED_NM, _NEAR_INFRARED_NM)
    ]
    if all(window.any() for window in windows):
        green, red, infrared = (spectra[:, window].mean(axis=1) for window in windows)
        with np.errstate(divide="ignore", invalid="ignore"):
            rise, fall = infrared / np.maximum(red, 0), infrared / np.maximum(green, 0)
        support[:, BROAD_CLASSES.index(GREEN)] = np.interp(rise, (1.2, 2.2), (0, 1))
        support[:, BROAD_CLASSES.index(WATER)] = np.interp(fall, (0.25, 0.45), (1, 0))
    return np.nan_to_num(support)
