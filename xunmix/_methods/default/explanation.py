"""The default's choices and doubts, in words."""

import numpy as np
from scipy import ndimage

from xunmix._methods.core.sample import Sample
from xunmix._methods.default import constants
from xunmix._methods.default.choice import Choice
from xunmix._methods.default.view import View

_BADLY_FITTED = 0.1
"""The relative residual, if also twice the median, that is pointed out."""
_CLOSE_CALL = 1.5
_LEAST_PART = 16


def about_the_count(choice: Choice, counted: bool) -> list[str]:
    n = len(choice.materials)
    if choice.model == "linear":
        scene, beyond = "The scene is linear down to its noise", "is lost in the noise"
    else:
        scene, beyond = "The materials vary from pixel to pixel", "would explain too little"
    sentences = [f"{scene}, and the spectra come from {choice.spectra}."]
    if not counted:
        return [*sentences, f"The count, {n}, was given."]
    sentences.append(f"The count is {n}: another spectrum {beyond}.")
    rivals = (
        [n - 1] if 1 < n <= len(choice.evidence) and choice.evidence[n - 1] < _CLOSE_CALL else []
    )
    # Noise always comes close to its own edge, so that is no close call.
    if choice.model != "linear" and choice.evidence[n:].max(initial=0) * _CLOSE_CALL > 1:
        rivals.append(n + 1)
    return sentences + [f"{' or '.join(map(str, rivals))} was a close call."] * bool(rivals)


def about_the_neighbours(merging: str, replacement: str, splitting: str) -> list[str]:
    sentences = [f"With one fewer, {merging} would merge into {replacement}."] * bool(merging)
    return sentences + [f"With one more, {splitting} would split."] * bool(splitting)


def about_the_model(choice: Choice, rare: list[str]) -> list[str]:
    if choice.model == "varying":
        sentences = ["Each pixel has its own brightness, and is fitted in units of that variation."]
    elif choice.solver == "scaled":
        sentences = ["Brightness varies apart from the mixture, which suits solver='scaled'."]
    else:
        sentences = ["Abundances that sum to one fit well, which suits solver='fcls'."]
    if rare:
        sentences.append(f"Rare, and mapped only where there is evidence: {', '.join(rare)}.")
    return sentences


def about_the_faults(view: View, sample: Sample, sound: np.ndarray) -> list[str]:
    sentences = []
    if n_outliers := len(sample.pixels) - len(view.sample.pixels):
        sentences.append(
            f"Outliers and stripes that were left out of the fit: {n_outliers} pixels."
        )
    if not sound.all():
        runs = (run for (run,) in ndimage.find_objects(ndimage.label(~sound)[0]))
        ends = (dict.fromkeys(map(sample.band_name, (r.start, r.stop - 1))) for r in runs)
        names = ", ".join(" to ".join(each) for each in ends)
        sentences.append(
            "These bands show more noise, stripes or atmosphere than ground, and were given no "
            f"weight: {names}."
        )
    return sentences


def badly_fitted(view: View, fitted: np.ndarray) -> np.ndarray:
    """For each pixel, the size of the badly fitted patch that it lies in, or 0."""
    points = view.points
    energy = np.einsum("pk,pk->p", points, points)
    misses = np.linalg.norm(points - fitted, axis=1) / np.sqrt(
        energy + constants.DARK * energy.mean()
    )
    bad = misses > max(_BADLY_FITTED, 2 * np.median(misses))
    if not view.coherent:
        return np.zeros_like(bad)
    parts = ndimage.label(ndimage.binary_opening(view.sample.image(bad, False), np.ones((2, 2))))[0]
    parts = parts[view.sample.valid]
    sizes = np.bincount(parts)
    sizes[0] = 0
    return np.where(sizes[parts] >= _LEAST_PART, sizes[parts], 0)


def about_the_misfit(sample: Sample, part_sizes: np.ndarray) -> list[str]:
    """`part_sizes` holds, for each pixel, the size of the badly fitted part that it lies in."""
    if not part_sizes.any():
        return []
    places = sample.place_of(np.flatnonzero(part_sizes == part_sizes.max()))
    row, column = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
    return [
        f"A coherent part of the scene is still badly fitted: {np.count_nonzero(part_sizes)} "
        f"pixels or more, most around row {row}, column {column}. See the map `rmse`; more "
        "endmembers may explain it."
    ]
