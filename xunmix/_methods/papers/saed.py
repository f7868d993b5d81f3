"""Saliency-based autonomous endmember detection. Numbers in brackets are the paper's equations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage, stats

from xunmix._methods.core.outliers import upper_fence
from xunmix._methods.core.sample import Fit, OutputVariable, Sample, TileMap, require_neighbours
from xunmix._methods.core.superpixels import group_means, superpixels
from xunmix._methods.papers.linearity import linear_rank
from xunmix._progress import progress

_MAX_COUNT = 40
_LEAST_PEAK = 0.05
_MANY_CHANNELS = 5
_COMPONENTS = 10
# Anomalies below this, on data that peak near 1, are rounding error.
_ROUNDING = 1e-5
_SAME_SPECTRUM = 0.999
_NOISE_MARGIN = 1.5
_DEVIATIONS = 3

_Maps = Callable[[Sample], dict[str, np.ndarray]]


def saed(
    sample: Sample,
    n_endmembers: int | None = None,
    *,
    superpixel_width: float = 5,
    compactness: float = 0.1,
    max_scatter: float = 2,
    tolerance: float = 0.001,
    saliency: bool = False,
    anomaly_maps: bool = False,
) -> Fit:
    """SAED: take the superpixel that the endmembers so far explain worst, until none stands out.

    `xunmix.methods.saed` describes the options.
    """
    require_neighbours(sample.spatial, "SAED")
    if not (max_scatter > 1 and tolerance >= 0):
        raise ValueError(
            "SAED needs max_scatter above 1 and a tolerance of at least 0, "
            f"not {max_scatter} and {tolerance}."
        )
    labels = superpixels(sample, superpixel_width, compactness)
    search = _Search(sample, labels, superpixel_width)
    limit = n_endmembers or min(_MAX_COUNT, *sample.pixels.shape)
    found: list[_Winner] = []
    stopped_by = "n_endmembers" if n_endmembers else "limit"
    for _ in progress(range(limit), "SAED"):
        winner = search.next_winner(found)
        counting = found and not n_endmembers
        if counting and (cause := search.stops(winner, found, max_scatter, tolerance)):
            stopped_by = cause
            break
        found.append(winner)

    variables = {
        "scatter": ("endmember", [w.scatter for w in found], {"long_name": "scatter ratio τ"}),
        "winner_error": ("endmember", [w.error for w in found], {"long_name": "residual ε / peak"}),
    }
    attrs: dict[str, str | float] = {"stopped_by": stopped_by}
    if len(found) < limit:
        attrs |= {"final_scatter": winner.scatter, "final_winner_error": winner.error}
    endmembers = np.array([w.spectrum for w in found])
    maps = _tile_map(
        found, superpixel_width, compactness, saliency=saliency, anomaly_maps=anomaly_maps
    )
    return Fit(
        endmembers,
        np.array([w.source for w in found]),
        variables,
        attrs,
        tile_map=maps,
    )


def _tile_map(
    found: list["_Winner"],
    superpixel_width: float,
    compactness: float,
    *,
    saliency: bool,
    anomaly_maps: bool,
) -> TileMap | None:
    """The optional maps that show how the endmembers were chosen."""
    makers: list[_Maps] = []
    layers = {}
    if saliency:
        steps = [w.saliency for w in found]
        makers.append(partial(_saliency_maps, steps, superpixel_width, compactness))
        layers["saliency"] = OutputVariable("saliency of the superpixel", "endmember", len(found))
        layers["pixel_saliency"] = OutputVariable("saliency of the pixel", "endmember", len(found))
    if anomaly_maps:
        makers.append(partial(_anomaly_maps, np.array([w.spectrum for w in found])))
        layers["abundance_anomaly"] = OutputVariable(
            "abundance beyond 0 to 1", "endmember", len(found)
        )
        layers["sum_anomaly"] = OutputVariable("distance of the abundances' sum from 1")
        layers["residual_anomaly"] = OutputVariable("RMS residual / peak")
    halo = 2 * int(superpixel_width) if saliency else 0
    return TileMap(partial(_all_maps, makers), layers, halo) if makers else None


def anomalies(pixels: np.ndarray, endmembers: np.ndarray) -> np.ndarray:
    """(10) to (12), as (pixel, endmember + 2).

    The columns are how far each abundance lies outside 0 to 1, how far the abundances' sum is
    from 1, and the length of the residual.
    """
    abundances = pixels @ np.linalg.pinv(endmembers, rcond=1e-7)
    fitted = np.einsum("pk,pk->p", abundances @ (endmembers @ endmembers.T), abundances)
    residual = np.sqrt((np.einsum("pb,pb->p", pixels, pixels) - fitted).clip(0))
    outside = np.abs(abundances - abundances.clip(0, 1))
    return np.column_stack([outside, np.abs(1 - abundances.sum(axis=1)), residual])


def anomaly_ranges(channels: np.ndarray) -> np.ndarray:
    """The peak of each of the `anomalies`. Those of the abundances have one in common."""
    ranges = channels.max(axis=0).clip(_ROUNDING)
    ranges[:-2] = ranges[:-2].max()
    return ranges


def brightest_and_darkest(pixels: np.ndarray) -> np.ndarray:
    lengths = np.einsum("pb,pb->p", pixels, pixels)
    return pixels[[lengths.argmax(), lengths.argmin()]]


@dataclass(frozen=True)
class _Saliency:
    """The operator N and the sum (18), with its levels fixed so that it applies to any tile."""

    endmembers: np.ndarray
    floors: np.ndarray
    weights: np.ndarray

    @classmethod
    def fitted(cls, sample: Sample, endmembers: np.ndarray, channels: np.ndarray) -> "_Saliency":
        ranges = anomaly_ranges(channels)
        coverage = ndimage.gaussian_filter(sample.valid.astype(np.float32), 1).clip(1e-6)
        floors, tops = np.zeros((2, len(ranges)))
        for i, channel in enumerate((channels / ranges).T.astype(np.float32)):
            smooth = ndimage.gaussian_filter(sample.image(channel, fill=0), 1) / coverage
            peaks = _local_maxima(np.where(sample.valid, smooth, 0))
            floors[i] = peaks[:-1].mean() if len(peaks) > 1 else 0
            tops[i] = smooth[sample.valid].max()
        weights = tops if len(ranges) > _MANY_CHANNELS else 1
        return cls(endmembers, floors * ranges, weights / ranges)

    def of(self, channels: np.ndarray) -> np.ndarray:
        return (channels - self.floors).clip(0) @ self.weights


def _local_maxima(image: np.ndarray) -> np.ndarray:
    """The values, ascending, that top their four neighbours."""
    around = np.pad(image, 1)
    before = np.maximum(around[:-2, 1:-1], around[1:-1, :-2])
    after = np.maximum(around[2:, 1:-1], around[1:-1, 2:])
    return np.sort(image[(image > before) & (image >= after) & (image > _LEAST_PEAK)])


@dataclass(frozen=True)
class _Winner:
    label: int
    source: int
    spectrum: np.ndarray
    n_pixels: int
    scatter: float
    error: float
    saliency: _Saliency


class _Search:
    def __init__(self, sample: Sample, labels: np.ndarray, width: float) -> None:
        self.sample, self.labels, self.width = sample, labels, width
        self.places = np.argwhere(sample.valid)
        self.noise = sample.scene_moments.noise
        self.rank = linear_rank(sample) or 0
        self.starts = brightest_and_darkest(sample.pixels)

    def next_winner(self, found: list[_Winner]) -> _Winner:
        pixels = self.sample.pixels
        # The first two winners take the places of the brightest pixel and the darkest.
        known = np.array([*(w.spectrum for w in found), *self.starts[len(found) :]])
        channels = anomalies(pixels, known)
        saliency = _Saliency.fitted(self.sample, known, channels)
        scores = saliency.of(channels)
        regions = group_means(scores, self.labels)  # (19)
        regions[[w.label for w in found]] = -1
        label = int(regions.argmax())  # (20)
        members = np.flatnonzero(self.labels == label)
        if regions[label] < 0:
            # A tiny scene has run out of superpixels, so single pixels stand in.
            scores[[w.source for w in found]] = -1
            members = np.array([scores.argmax()])
        highest = np.partition(scores, -len(members))[-len(members) :].mean()
        scatter = highest / regions[label] if regions[label] > 0 else np.inf  # (21)
        error = channels[members, -1].mean() / np.sqrt(pixels.shape[1])  # (22)
        source = int(members[scores[members].argmax()])
        pure = pixels[self._alike(members[_agreeing(pixels[members])])]
        return _Winner(
            label, source, _purified(pure), len(pure), float(scatter), float(error), saliency
        )

    def _alike(self, core: np.ndarray) -> np.ndarray:
        """The core, and the pixels near it that differ from it by no more than noise."""
        pixels, places = self.sample.pixels, self.places
        low, high = places[core].min(axis=0) - self.width, places[core].max(axis=0) + self.width
        near = np.flatnonzero(((places >= low) & (places <= high)).all(axis=1))
        axes = self.sample.moments.linear_axes(_COMPONENTS)
        offsets = (pixels[near] - pixels[core].mean(axis=0)) @ axes
        distances = np.sum(offsets**2 / (self.noise @ axes**2), axis=1) / (1 + 1 / len(core))
        return np.union1d(core, near[distances < stats.chi2.ppf(_SAME_SPECTRUM, axes.shape[1])])

    def stops(
        self, winner: _Winner, found: list[_Winner], max_scatter: float, tolerance: float
    ) -> str:
        """Which test, if any, says that the winner is no new material."""
        if winner.error <= tolerance:
            return "tolerance"
        # Rough abundances scatter the saliency too, so this test waits for a linear scene's rank.
        if winner.scatter >= max_scatter and len(found) > self.rank:
            return "scatter"
        known = np.array([w.spectrum for w in found])
        abundances = np.linalg.lstsq(known.T, winner.spectrum, rcond=None)[0]
        averaging = 1 / winner.n_pixels + abundances**2 @ [1 / w.n_pixels for w in found]
        residual = winner.spectrum - abundances @ known
        if len(found) <= self.rank:
            # Within the signal subspace, a faint material is not drowned by the other bands' noise.
            axes = self.sample.moments.linear_axes(self.rank + 1)
            residual, noise = residual @ axes, np.mean(self.noise @ axes**2)
            noise *= stats.chi2.ppf(_SAME_SPECTRUM, self.rank + 1 - len(found))
        else:
            noise = _NOISE_MARGIN * self.noise.sum()
        return "noise" if residual @ residual < averaging * noise else ""


def _agreeing(pixels: np.ndarray) -> np.ndarray:
    """False for those of a superpixel's spectra that stray from the rest."""
    distances = np.linalg.norm(pixels - np.median(pixels, axis=0), axis=1)
    return distances <= upper_fence(distances, _DEVIATIONS) + _ROUNDING


def _purified(pixels: np.ndarray) -> np.ndarray:
    """(23) and (24): the leading singular vector, at the RMS of the pixels' parts along it."""
    _, lengths, axes = np.linalg.svd(pixels, full_matrices=False)
    sign = np.copysign(1, axes[0] @ pixels.sum(axis=0))
    return sign * axes[0] * lengths[0] / np.sqrt(len(pixels))


def _all_maps(makers: list[_Maps], tile: Sample) -> dict[str, np.ndarray]:
    return {name: values for make in makers for name, values in make(tile).items()}


def _anomaly_maps(endmembers: np.ndarray, tile: Sample) -> dict[str, np.ndarray]:
    channels = anomalies(tile.pixels, endmembers)
    return {
        "abundance_anomaly": channels[:, :-2],
        "sum_anomaly": channels[:, -2],
        "residual_anomaly": channels[:, -1] / np.sqrt(endmembers.shape[1]),
    }


def _saliency_maps(
    steps: list[_Saliency], width: float, compactness: float, tile: Sample
) -> dict[str, np.ndarray]:
    scores = np.column_stack([step.of(anomalies(tile.pixels, step.endmembers)) for step in steps])
    labels = superpixels(tile, width, compactness)
    return {"pixel_saliency": scores, "saliency": group_means(scores, labels)[labels]}
