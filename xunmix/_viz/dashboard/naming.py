"""Naming and merging a run's materials. Each function gives the run after the change."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from xunmix._viz import style
from xunmix._viz.dashboard.inputs import Library
from xunmix._viz.dashboard.state import EDITED, Run
from xunmix._viz.looks import is_numbered

NameGroups = dict[str, list[str]]
"""Each new name, with the present names of the materials that take it."""

# In radians. Two runs' versions of one material are closer than this.
_SAME_MATERIAL = 0.15


def grouped(run: Run, groups: NameGroups) -> Run:
    new_names = {old: new for new, members in groups.items() for old in members}
    # The spectra behind a material, if it has several, must follow it to its new name.
    if len(new_names) > len(groups) or "spectrum_material" in run.result:
        result, step = run.result.unmix.merge(groups), f"result.unmix.merge({groups!r})"
    else:
        names = [new_names.get(name, name) for name in run.names]
        result = run.result.assign_coords(endmember=names)
        step = f"result.assign_coords(endmember={names!r})"
    return _amended(run, result, [f"result = {step}"], new_names)


def after_library(run: Run, library: Library, metric: str) -> Run:
    result = run.result.unmix.identify(library.spectra, metric=metric)
    option = "" if metric == "sad" else f", metric={metric!r}"
    steps = [library.step, f"result = result.unmix.identify(library{option})"]
    return _amended(run, result, steps, dict(zip(run.names, style.labels(result), strict=True)))


def as_suggested(run: Run) -> Run:
    """Numbered endmembers take the names of what they look like, and those alike are merged."""
    groups: NameGroups = {}
    for name, description in zip(run.names, run.descriptions, strict=True):
        if description != name:
            suggestion = description.removeprefix(f"{name} (").removesuffix(")")
            groups.setdefault(suggestion, [suggestion] if suggestion in run.names else [])
            groups[suggestion].append(name)
    if not groups:
        raise ValueError("No name is suggested. Type over a name, or use a library.")
    return grouped(run, groups)


def _carried_groups(run: Run, earlier: Run, chosen: dict[str, str]) -> NameGroups:
    """The merges and renamings that give this run's endmembers their `chosen` earlier names."""
    groups: NameGroups = {}
    for label, old_label in _same_endmembers(run, earlier.unnamed or earlier).items():
        if old_label in chosen:
            groups.setdefault(chosen[old_label], []).append(label)
    # A number belongs to one run only, so a merged group takes that of its new first member.
    groups = {members[0] if is_numbered(new) else new: members for new, members in groups.items()}
    unchanged = set(run.names) - {label for members in groups.values() for label in members}
    return {new: old for new, old in groups.items() if new not in unchanged and old != [new]}


def as_before(run: Run, earlier: Run) -> tuple[Run, str]:
    """With the names and merges that the user gave to an earlier run, and a note on them."""
    chosen = _chosen_names(earlier)
    groups = _carried_groups(run, earlier, chosen)
    if groups:
        run = grouped(run, groups)
    names = [name for name in dict.fromkeys(chosen.values()) if not is_numbered(name)]
    colours = {name: colour for name, colour in earlier.colour_of.items() if name in names}
    notes = ["The earlier names and merges were carried over."] if groups else []
    if lost := [name for name in names if name not in run.names]:
        notes.append(f"No endmember is now like {', '.join(lost)}.")
    return replace(run, kept_colours=colours), " ".join(notes)


def _chosen_names(run: Run) -> dict[str, str]:
    """The present name of each original endmember that the user has named or merged."""
    if run.title.endswith(EDITED):  # Its endmembers came with the names of the run before.
        names = run.renamed or {name: name for name in run.names}
        return {old: new for old, new in names.items() if not is_numbered(new)}
    changed = {new for old, new in run.renamed.items() if new != old}
    return {old: new for old, new in run.renamed.items() if new in changed}


def _same_endmembers(run: Run, earlier: Run) -> dict[str, str]:
    """The earlier label of each endmember: by its name, or else by the most similar spectrum."""
    pairs = {label: label for label in run.names if not is_numbered(label)}
    on_these_bands = np.delete(earlier.spectra, sorted(run.scope.left_out), axis=1)
    library = dict(zip(earlier.names, on_these_bands, strict=True))
    try:
        with warnings.catch_warnings(action="ignore"):
            named = run.result.unmix.identify(library, max_angle=_SAME_MATERIAL)
    except ValueError:  # The two runs share no bands.
        return pairs
    found = zip(run.names, named["match"].values.tolist(), named["identified"].values, strict=True)
    return {label: match for label, match, is_close in found if is_close} | pairs


def _amended(run: Run, result: xr.Dataset, steps: list[str], new_names: dict[str, str]) -> Run:
    colours: dict[str, str] = {}
    for old, colour in run.colour_of.items():
        new = new_names.get(old, old)
        if new == old or style.suits(colour, new):
            colours.setdefault(new, colour)
    present = run.renamed or {name: name for name in run.names}
    return replace(
        run,
        result=result,
        steps=(*run.steps, *steps),
        kept_colours=colours,
        unnamed=run.unnamed or run,
        renamed={original: new_names.get(name, name) for original, name in present.items()},
    )
