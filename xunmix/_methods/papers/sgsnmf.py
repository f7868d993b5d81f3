"""Spatial group sparsity regularised NMF. Numbers in brackets are the paper's equations."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.cluster.vq import vq

from xunmix._kernels.group_sparse import group_sparse
from xunmix._methods.core.moments import Moments
from xunmix._methods.core.sample import Fit, OutputVariable, Sample, TileMap, require_neighbours
from xunmix._methods.core.solvers import solve
from xunmix._methods.core.superpixels import check_superpixels, group_means, superpixels
from xunmix._methods.factorisation.factors import (
    abundance_layer,
    alternate,
    check_options,
    iterate,
    noise_variance,
    widest_vca,
)

_STARTS = ("superpixels", "vca", "random")
# Gives about the paper's λ = 0.3 on its own scene: 221 bands at 20 dB.
_SPARSITY_PER_NOISE = 0.4
_SPREADING_ROUNDS = 20
_LEAST_DISTANCE = 1e-2
# In units of the noise. Rounds that gain less only fit the noise.
_LEAST_GAIN = 0.025


def sgsnmf(
    sample: Sample,
    n_endmembers: int,
    *,
    sparsity: float | None,
    width: float,
    compactness: float,
    start: str,
    max_iterations: int,
    rng: np.random.Generator,
) -> Fit:
    """SGSNMF: a factorisation in which the pixels of a superpixel share a few materials.

    `xunmix.methods.sgsnmf` describes the options.
    """
    require_neighbours(sample.spatial, "sgsnmf")
    check_superpixels(width, compactness)
    check_options(max_iterations, sparsity=sparsity or 0)
    if start not in _STARTS:
        raise ValueError(f"Unknown start {start!r}. Choose one of: {', '.join(_STARTS)}.")
    n, n_bands = n_endmembers, sample.pixels.shape[1]
    noise = noise_variance(sample.moments, n)
    if sparsity is None:
        sparsity = _SPARSITY_PER_NOISE * (noise * n_bands) ** 0.5

    groups = SuperpixelGroups.of(sample, width, compactness)
    abundances = partial(groups.abundances, sample.pixels, sparsity)
    first = _start(start, sample, groups, n, rng)
    steps = alternate(sample.pixels, first, abundances, _LEAST_GAIN * noise)
    endmembers, iterations, converged = iterate(steps, "SGSNMF", max_iterations)
    mapping = {"sparsity": sparsity, "width": width, "compactness": compactness}
    return Fit(
        endmembers,
        attrs={"sparsity": float(sparsity)},
        iterations=iterations,
        converged=converged,
        tile_map=tile_map(endmembers, **mapping),
        mapping=mapping,
    )


def tile_map(endmembers: np.ndarray, sparsity: float, width: float, compactness: float) -> TileMap:
    return TileMap(
        partial(_map_tile, endmembers, sparsity, width, compactness),
        abundance_layer(len(endmembers)) | {"confidence": OutputVariable("confidence index")},
        halo=int(2 * width),
    )


@dataclass(frozen=True)
class SuperpixelGroups:
    """Each pixel's superpixel and confidence index, and each superpixel's mean spectrum."""

    labels: np.ndarray
    confidence: np.ndarray
    means: np.ndarray

    @classmethod
    def of(cls, sample: Sample, width: float, compactness: float) -> "SuperpixelGroups":
        pixels, labels = sample.pixels, superpixels(sample, width, compactness)
        means, places = group_means(pixels, labels), np.argwhere(sample.valid)
        dot = partial(np.einsum, "pb,pb->p")
        lengths = np.sqrt(dot(pixels, pixels) * dot(means, means)[labels])
        cosines = dot(pixels, means[labels]) / np.where(lengths > 0, lengths, 1)
        offsets = (places - group_means(places, labels)[labels]) / width
        squared = np.arccos(cosines.clip(-1, 1)) + compactness * dot(offsets, offsets)  # (15)
        return cls(labels, 1 / np.sqrt(np.maximum(squared, _LEAST_DISTANCE)), means)  # (19)

    def abundances(
        self,
        pixels: np.ndarray,
        sparsity: float,
        endmembers: np.ndarray,
        guess: np.ndarray | None = None,
    ) -> np.ndarray:
        """(20), as (endmember, pixel)."""
        typical = solve(self.means, endmembers).T  # (17)
        weights = np.ascontiguousarray(1 / (len(endmembers) ** 2 * typical + 1))  # (18)
        abundances = np.array(typical[:, self.labels] if guess is None else guess, order="C")
        # On the simplex a constant moves no optimum, and it keeps a zero spectrum solvable.
        gram, strengths = endmembers @ endmembers.T + 1, sparsity * self.confidence
        group_sparse(gram, endmembers @ pixels.T, weights, self.labels, strengths, abundances)
        return abundances


def _start(
    start: str, sample: Sample, groups: SuperpixelGroups, n: int, rng: np.random.Generator
) -> np.ndarray:
    if start == "random":
        # An endmember that starts with few pixels is starved, so k-means spreads the draw first.
        centres = sample.pixels[rng.choice(len(sample.pixels), n, replace=False)]
        for _ in range(_SPREADING_ROUNDS):
            nearest = vq(groups.means, centres)[0]
            for i in np.unique(nearest):
                centres[i] = groups.means[nearest == i].mean(axis=0)
        return centres
    if start == "superpixels" and len(groups.means) > 2 * n:
        return widest_vca(groups.means, Moments.of(groups.means), n, rng)
    return widest_vca(sample.pixels, sample.moments, n, rng)


def _map_tile(
    endmembers: np.ndarray, sparsity: float, width: float, compactness: float, tile: Sample
) -> dict[str, np.ndarray]:
    require_neighbours(tile.spatial, "sgsnmf")
    groups = SuperpixelGroups.of(tile, width, compactness)
    abundances = groups.abundances(tile.pixels, sparsity, endmembers)
    return {"abundances": abundances.T, "confidence": groups.confidence}
