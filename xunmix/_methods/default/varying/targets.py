"""Finding materials in small objects, which cover too little to show in a scene's misfit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from xunmix._methods.core.moments import Moments
from xunmix._methods.core.neighbours import neighbours
from xunmix._methods.core.spectra import unit
from xunmix._methods.default import constants
from xunmix._methods.default.choice import Material
from xunmix._methods.default.outliers import SUPPORT
from xunmix._methods.default.rare import detect, has_plateau, innermost, purest_of
from xunmix._methods.default.varying.measure import TINY, find_whitening
from xunmix._methods.default.view import View

_RING = 6
"""The ring's radius in pixels, and so the size of a small object."""
_KINDRED = 0.6
"""The cosine at which local anomalies are of one material."""
_TARGET = 5.0
"""The product of a group's contrast, rarity and √size that makes it a material."""
_MOST_ANOMALIES = 800
_MOST_TARGETS = 8
_MOST_REMOTE = 4
# Beyond so many pixels, more of them make a target no surer.
_ENOUGH_PIXELS = 40


@dataclass(frozen=True)
class Target:
    material: Material
    evidence: float


def find_targets(view: View) -> tuple[list[Target], np.ndarray, np.ndarray]:
    """The materials of groups of like anomalies, the clearest first.

    Also a mark for every local anomaly, and one for every pixel that holds one of those materials.
    """
    points, claimed = view.points, np.zeros(len(view.points), bool)
    if len(points) < constants.POPULATION:  # Any material then shows in the misfit.
        return [], claimed, claimed
    remote = np.linalg.norm(Moments.of(points).scores(points), axis=1)
    contrast = _contrast(view) if view.coherent else remote
    background = contrast <= np.quantile(contrast, 1 - constants.RARE)
    scores = Moments.of(points[background]).scores(points)
    scores /= _edge(np.linalg.norm(scores, axis=1))

    targets = []
    # What hardly stands out from its surroundings may yet be like nothing else in the scene.
    for oddness, local in ((contrast / _edge(contrast), True), (remote / _edge(remote), False)):
        groups = _groups(oddness, scores, claimed)
        for members in islice(groups, _MOST_TARGETS if local else _MOST_REMOTE):
            reach = scores[members] @ unit(np.log(oddness[members]) @ unit(scores[members]))
            evidence = _evidence(members, reach, scores, oddness) if local else 0
            if target := _as_target(view, members, reach, evidence, claimed):
                targets.append(target)
    targets.sort(key=lambda target: -target.evidence)
    return targets, contrast > _edge(contrast), claimed


def _edge(values: np.ndarray) -> float:
    return float(np.quantile(values, 1 - constants.ANOMALIES)) + TINY


def _groups(oddness: np.ndarray, scores: np.ndarray, claimed: np.ndarray) -> Iterator[np.ndarray]:
    """The indices of like anomalies, the weightiest group first. `claimed` may grow meanwhile."""
    anomalies = np.argsort(-oddness, kind="stable")[: min(_MOST_ANOMALIES, np.sum(oddness > 1))]
    weights, directions = np.log(oddness[anomalies]), unit(scores[anomalies])
    alike, free = directions @ directions.T > _KINDRED, np.ones(len(anomalies), bool)
    for _ in range(min(2 * _MOST_TARGETS, len(anomalies))):
        free &= ~claimed[anomalies]
        group = alike[np.argmax(alike @ (weights * free))] & free
        free &= ~group
        if group.sum() > SUPPORT:
            yield anomalies[group]


def _evidence(
    members: np.ndarray, reach: np.ndarray, scores: np.ndarray, contrast: np.ndarray
) -> float:
    """A group's evidence, which its few most extreme pixels do not decide."""
    rarity = np.linalg.norm(scores[members[purest_of(reach)]].mean(axis=0))
    excess = np.sort(contrast[members])[-SUPPORT - 1] - 1
    return float(excess * rarity * np.sqrt(min(len(members), _ENOUGH_PIXELS)) / _TARGET) ** 2


def _as_target(
    view: View, members: np.ndarray, reach: np.ndarray, evidence: float, claimed: np.ndarray
) -> Target | None:
    """Weak evidence is enough for an object that fills its pixels and is like nothing else.

    The target's pixels are added to `claimed`.
    """
    pixels, purest = view.sample.pixels, members[purest_of(reach)]
    if evidence < 1 and not has_plateau(view, np.bincount(members, reach, len(pixels))):
        return None
    material = replace(
        Material.of(pixels, purest), suspects=members, broad=pixels[members].mean(axis=0)
    )
    detection = detect(view, [material])
    shown, full = detection.abundances[0] > 0, has_plateau(view, detection.abundances[0])
    evidence = max(evidence, full * (detection.rarity[0] / constants.FOREIGN) ** 4)
    # Else it is lost in the background, or is the tip of something widespread.
    if not (evidence >= 1 and detection.rare[0] and shown[purest].mean() > 0.5):
        return None
    claimed |= shown
    error = constants.CALIBRATED if full else constants.UNCALIBRATED
    if full:
        inner = innermost(view, detection.unclipped[0])
        material = replace(material, spectrum=pixels[inner].mean(axis=0))
    return Target(replace(material, scale_error=error), evidence)


def _contrast(view: View) -> np.ndarray:
    """How far each pixel is from the second most like it on a ring around it.

    A ring crosses any edge or line through its centre twice, so only small objects stand out.
    """
    span = range(-_RING, _RING + 1)
    ring = tuple((y, x) for y in span for x in span if round(np.hypot(y, x)) == _RING)
    white = (view.points @ find_whitening(view, even_bands=False)).astype(np.float32)
    nearest, second = np.full((2, len(white)), np.inf, np.float32)
    for other in neighbours(view.sample, ring).T:
        step = white[other] - white
        squares = np.where(other >= 0, np.einsum("pk,pk->p", step, step), np.inf)
        second = np.minimum(second, np.maximum(nearest, squares))
        nearest = np.minimum(nearest, squares)
    energy = np.einsum("pk,pk->p", view.points, view.points)
    return np.sqrt(np.nan_to_num(second, posinf=0) / (energy + energy.mean() / 2))
