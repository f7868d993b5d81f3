"""The models for a set of bands. Each is trained once, however many scenes have those bands."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from xunmix._analysis.cover.reference import reference_spectra
from xunmix._chunked.threads import single_threaded_blas
from xunmix._methods.cover.classifier import Classifier, fit_classifier
from xunmix._methods.cover.fractions import CoverModel, fit_cover
from xunmix._methods.cover.optics import WAVELENGTHS

_KEPT = 16


def trained_cover(response: np.ndarray, classes: tuple[str, ...]) -> CoverModel:
    key, positions = _as_key(response)
    model = _cover(key, classes)
    projection, means = (each.take(positions, axis=1) for each in (model.projection, model.means))
    return replace(model, projection=projection, means=means)


def trained_classifier(response: np.ndarray) -> Classifier:
    key, positions = _as_key(response)
    classifier = _classifier(key)
    return replace(classifier, projection=classifier.projection.take(positions, axis=1))


def _as_key(response: np.ndarray) -> tuple[bytes, np.ndarray]:
    """The response, rounded and sorted by wavelength, and the position of each band in it.

    Training would magnify any difference in the order, or in the last digits of a wavelength.
    """
    rounded = (response.round(4) + 0.0).astype(np.float32)
    order = np.argsort(WAVELENGTHS @ rounded, kind="stable")
    return rounded[:, order].tobytes(), np.argsort(order)


def _from_key(key: bytes) -> np.ndarray:
    return np.frombuffer(key, np.float32).reshape(len(WAVELENGTHS), -1)


@lru_cache(_KEPT)
def _cover(key: bytes, classes: tuple[str, ...]) -> CoverModel:
    with single_threaded_blas():
        return fit_cover(reference_spectra(), classes, _from_key(key))


@lru_cache(_KEPT)
def _classifier(key: bytes) -> Classifier:
    with single_threaded_blas():
        return fit_classifier(reference_spectra(), _from_key(key))
