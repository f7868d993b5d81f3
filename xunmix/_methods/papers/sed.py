"""Saliency-based endmember detection, built from an outline of its paper."""

import numpy as np
from scipy import ndimage

from xunmix._methods.core.sample import Fit, Sample, require_neighbours
from xunmix._methods.papers.saed import anomalies, anomaly_ranges, brightest_and_darkest
from xunmix._progress import progress

_CENTRES = 1, 2
_SURROUND = 4


def sed(sample: Sample, n_endmembers: int) -> Fit:
    """After SED: take the strongest local anomaly of the residual, one at a time.

    `xunmix.methods.sed` says more.
    """
    require_neighbours(sample.spatial, "SED")
    pixels, places = sample.pixels, np.argwhere(sample.valid)
    starts = brightest_and_darkest(pixels)
    found: list[np.ndarray] = []
    sources: list[int] = []
    for i in progress(range(n_endmembers), "SED"):
        # As in SAED, the first two endmembers take the places of the brightest and darkest pixels.
        channels = anomalies(pixels, np.array([*found, *starts[i:]]))
        ranges = anomaly_ranges(channels)
        # Abundances have a scale of their own. Magnified, their noise would look like a material.
        ranges[:-1] = ranges[:-1].clip(1)
        saliency = contrast(sample, channels / ranges)
        saliency[sources] = -1
        sources.append(int(saliency.argmax()))
        found.append(pixels[np.abs(places - places[sources[-1]]).max(axis=1) <= 1].mean(axis=0))
    return Fit(np.array(found), np.array(sources))


def contrast(sample: Sample, channels: np.ndarray) -> np.ndarray:
    """(pixel,): how far centres exceed their surrounds, summed over the scales and channels."""
    # Blurring a channel of ones too gives the weight of the pixels that hold data.
    image = sample.image(np.column_stack([channels, np.ones(len(channels))]), fill=0)

    def blurred(width: int) -> np.ndarray:
        sums = ndimage.gaussian_filter(image, (width, width, 0), mode="constant")[sample.valid]
        return sums[:, :-1] / sums[:, -1:]

    return np.sum([(blurred(c) - blurred(_SURROUND * c)).clip(0) for c in _CENTRES], axis=(0, 2))
