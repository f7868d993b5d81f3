"""The spatially weighted simplex strategy. Numbers in brackets are the paper's equations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.cluster.vq import vq
from skimage.filters import threshold_otsu

from xunmix._methods.core.neighbours import check_window, neighbour_angles
from xunmix._methods.core.sample import Fit, OutputVariable, Sample, TileMap, require_neighbours
from xunmix._methods.core.superpixels import group_means
from xunmix._methods.pure_pixel.extractors import check_extractor, extract
from xunmix._methods.pure_pixel.vca import vertices

_VCA_RUNS = 10
_THRESHOLDS = ("adaptive", "otsu")
# Keeps (8) finite in a flat area with no noise.
_LEAST_ANGLE = 1e-5
_CLASSES_PER_ENDMEMBER = 2
_ROUNDS = 10
_LOW_QUANTILE, _LIMIT_FACTOR = 0.1, 2
_SMALLEST_CLASS = 40
_SMALLEST_ISLAND = 4


def swss(
    sample: Sample,
    n_endmembers: int,
    *,
    extractor: str,
    window: int,
    threshold: str,
    rng: np.random.Generator,
) -> Fit:
    """SWSS: run a pure-pixel extractor on only those pixels that are like their neighbours.

    `xunmix.methods.swss` describes the options.
    """
    require_neighbours(sample.spatial, "SWSS")
    check_extractor(extractor)
    check_window(window, "window")
    if threshold not in _THRESHOLDS:
        raise ValueError(f"Unknown threshold {threshold!r}. Choose 'adaptive' or 'otsu'.")

    axes = sample.moments.linear_axes(max(n_endmembers, 2))
    features = sample.pixels @ axes  # (7)
    angles = neighbour_angles(sample, features, window).clip(_LEAST_ANGLE)  # 1 / (8)
    if threshold == "otsu":
        limit = 1 / threshold_otsu(1 / angles) * (1 + 1e-9)
        weights = _Weights(axes, window, features[:1], np.array([limit]), 1)
    else:
        centres, limits = _class_limits(features, angles, _CLASSES_PER_ENDMEMBER * n_endmembers)
        weights = _Weights(axes, window, centres, limits, _SMALLEST_ISLAND if window == 3 else 1)
    keep = weights.of(sample, features, angles)
    if keep.sum() < n_endmembers:
        # The scene is too small or too broken to have uniform areas, so any pixel may be chosen.
        weights = replace(weights, limits=weights.limits + np.inf, smallest_island=1)
        keep[:] = True

    # With weights of 0 or 1, (10) to (12) are the plain searches over the pixels of weight 1.
    if extractor == "vca":
        kept = sample.pixels[keep]
        runs = [vertices(kept, sample.moments, n_endmembers, rng) for _ in range(_VCA_RUNS)]
        volumes = np.array([_volume(endmembers) for _, endmembers in runs])
        # Runs that find the same pixels in another order tie, and rounding must not decide.
        sources, endmembers = runs[np.argmax(volumes >= volumes.max() - 1e-6)]
        fit = Fit(endmembers, sources)
    else:
        fit = extract(extractor, sample.subset(keep), n_endmembers, rng)
    layers = {"spatial_weight": OutputVariable("1 where the pixel is like its neighbours")}
    tile_map = TileMap(weights, layers, window // 2 + weights.smallest_island - 1)
    return replace(fit, sources=np.flatnonzero(keep)[fit.sources], tile_map=tile_map)


def _volume(endmembers: np.ndarray) -> float:
    """Its logarithm, up to a constant."""
    edges = endmembers[1:] - endmembers[0]
    return float(np.linalg.slogdet(edges @ edges.T)[1])


@dataclass(frozen=True)
class _Weights:
    """(9), with a limit on the angle for the pixels nearest to each centre."""

    axes: np.ndarray
    window: int
    centres: np.ndarray
    limits: np.ndarray
    smallest_island: int

    def of(self, sample: Sample, features: np.ndarray, angles: np.ndarray) -> np.ndarray:
        uniform = angles <= self.limits[vq(features, self.centres)[0]]
        islands = ndimage.label(sample.image(uniform, fill=False), np.ones((3, 3)))[0][sample.valid]
        return uniform & (np.bincount(islands)[islands] >= self.smallest_island)

    def __call__(self, tile: Sample) -> dict[str, np.ndarray]:
        features = tile.pixels @ self.axes
        angles = neighbour_angles(tile, features, self.window)
        return {"spatial_weight": self.of(tile, features, angles)}


def _class_limits(
    features: np.ndarray, angles: np.ndarray, n_classes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Centres by k-means, and for each a limit somewhat above its smallest angles."""
    centres = features.mean(axis=0, keepdims=True)
    while len(centres) < n_classes:
        centres = np.vstack([centres, features[vq(features, centres)[1].argmax()]])
    for _ in range(_ROUNDS):
        labels = np.unique(vq(features, centres)[0], return_inverse=True)[1]
        centres = group_means(features, labels)
    classes = (angles[labels == i] for i in range(len(centres)))
    # A small class may be nothing but anomalies, so it is held to the scene's standard.
    low_angles = [
        np.quantile(own if len(own) >= _SMALLEST_CLASS else angles, _LOW_QUANTILE)
        for own in classes
    ]
    return centres, _LIMIT_FACTOR * np.array(low_angles)
