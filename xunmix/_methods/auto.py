"""The default pipeline, which chooses the count, the kind of spectra and the solver."""

import numpy as np

from xunmix._methods.default.blemishes import find_blemishes
from xunmix._methods.default.choice import Choice
from xunmix._methods.default.linear import fit_linear
from xunmix._methods.default.thresholds import Thresholds
from xunmix._methods.default.varying import fit_varying
from xunmix._methods.default.view import view_of
from xunmix._methods.sample import Fit, Sample

THRESHOLDS = Thresholds()
_CLOSE_CALL = 1.5


def auto(sample: Sample, n_endmembers: int | None = None) -> Fit:
    """Find how many materials there are, their spectra and their maps, with no settings.

    Bad pixels and stripes are set aside. A scene that is linear down to its noise gets the corners
    of its simplex. In any other, materials vary: each is the mean of its near-pure pixels, and
    small targets are added. The attribute `explanation` says what was chosen and why, and the
    variables `misfit` and `evidence` show how each count fared.

    Parameters
    ----------
    n_endmembers : int, optional
        Estimated if left out.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(4)
    >>> result = scene.cube.unmix()
    >>> result.sizes["endmember"], result.attrs["solver"]
    (4, 'fcls')
    """
    blemishes = find_blemishes(sample)
    view = view_of(sample.subset(~blemishes) if blemishes.any() else sample, THRESHOLDS)
    choice = fit_linear(view, n_endmembers, THRESHOLDS) or fit_varying(
        view, n_endmembers, THRESHOLDS
    )
    return _report(choice, n_endmembers is None, int(blemishes.sum()))


def auto_count(sample: Sample) -> int:
    return len(auto(sample).endmembers)


def _report(choice: Choice, counted: bool, n_blemishes: int) -> Fit:
    along = "trial_count"
    variables = {
        along: (along, np.arange(1, len(choice.misfits) + 1), {"long_name": "number of materials"}),
        "misfit": (along, choice.misfits, {"long_name": "RMS residual over RMS pixel"}),
        "evidence": (
            along,
            choice.evidence,
            {"long_name": "case for the last material (1 passes)"},
        ),
    }
    attrs: dict[str, str | int] = {
        "model": choice.model,
        "spectra_from": choice.spectra,
        "small_targets": choice.n_targets,
        "blemished_pixels": n_blemishes,
        "explanation": " ".join(_explain(choice, counted, n_blemishes)),
    }
    return Fit(choice.endmembers, variables=variables, attrs=attrs, solver=choice.solver)


def _explain(choice: Choice, counted: bool, n_blemishes: int) -> list[str]:
    n, linear = len(choice.endmembers), choice.model == "linear"
    sentences = [
        "The scene follows the linear model down to its noise"
        if linear
        else "The materials vary from pixel to pixel",
    ]
    sentences[0] += f", and the spectra come from {choice.spectra}."
    if not counted:
        sentences.append(f"The count, {n}, was given.")
    else:
        beyond = "is lost in the noise" if linear else "would explain too little"
        sentences.append(f"The count is {n}: another spectrum {beyond}.")
        rivals = [
            i + 1 for i in range(n, len(choice.evidence)) if choice.evidence[i] * _CLOSE_CALL > 1
        ]
        last = n - choice.n_targets
        rivals = [n - 1] * bool(
            n > 1 and choice.evidence[last - 1 : n].min() < _CLOSE_CALL
        ) + rivals[: not linear]
        if rivals:
            sentences.append(f"{' or '.join(map(str, rivals))} was a close call.")
    if choice.n_targets:
        sentences.append(f"Small targets account for the last {choice.n_targets}.")
    if choice.solver == "scaled":
        sentences.append("Brightness varies apart from the mixture, which suits solver='scaled'.")
    else:
        sentences.append("Shares that sum to one fit well, which suits solver='fcls'.")
    if n_blemishes:
        sentences.append(f"{n_blemishes} lone or striped pixels took no part in the fit.")
    return sentences
