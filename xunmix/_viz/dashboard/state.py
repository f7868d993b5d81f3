"""What the dashboard holds at one moment. Nothing here changes, so going back is exact."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xunmix._viz import style
from xunmix._viz.dashboard.inputs import Library, PlotsFile
from xunmix._viz.dashboard.polygons import Polygons
from xunmix._viz.dashboard.scope import Scope
from xunmix._viz.looks import described_labels

EDITED = "edited"
"""In a run's title, where others have their method."""

_KEPT_STEPS = 30


@dataclass(frozen=True, eq=False)
class Run:
    title: str
    result: xr.Dataset
    scope: Scope
    steps: tuple[str, ...]
    """The Python that leads from `cube` to `result`."""
    kept_colours: Mapping[str, str] = field(default_factory=dict)
    """Those that its materials had before an edit."""
    unnamed: "Run | None" = None
    """The run before any material was renamed or merged."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The present name of each endmember of `unnamed`."""

    @property
    def names(self) -> list[str]:
        return style.labels(self.result)

    @cached_property
    def descriptions(self) -> list[str]:
        return described_labels(self.result)

    @cached_property
    def colours(self) -> list[str]:
        return style.material_colours(self.result, self.kept_colours)

    @property
    def colour_of(self) -> dict[str, str]:
        return dict(zip(self.names, self.colours, strict=True))

    @property
    def spectra(self) -> np.ndarray:
        """(endmember, band of the whole cube)."""
        return self.on_all_bands(self.result["endmembers"].transpose("endmember", ...).values)

    def on_all_bands(self, spectra: np.ndarray) -> np.ndarray:
        """With NaN in the bands that were left out."""
        gaps = np.array(sorted(self.scope.left_out), int)
        return np.insert(spectra.astype(float), gaps - np.arange(len(gaps)), np.nan, axis=-1)


@dataclass(frozen=True, eq=False)
class Measurement:
    """Maps that are no part of a result: a detector's scores, or an absorption."""

    layers: Mapping[str, xr.DataArray]
    scope: Scope
    steps: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Validation:
    """A run beside the field plots."""

    run: Run
    plots: PlotsFile
    errors: xr.Dataset
    steps: tuple[str, ...]
    areas: xr.DataArray | None = None
    """Corrected by the plots."""


@dataclass(frozen=True, eq=False)
class State:
    runs: tuple[Run, ...] = ()
    scope: Scope = field(default_factory=Scope)
    """For the next run."""
    library: Library | None = None
    polygons: Mapping[str, Polygons] = field(default_factory=dict)
    """The drawn ones and those of each file, by their titles."""
    plots: PlotsFile | None = None
    plot_texts: tuple[str, str] = "", ""
    """The class columns and the CRS of field plots, as they were typed."""
    detection: Measurement | None = None
    absorption: Measurement | None = None
    last_validation: Validation | None = None

    @property
    def current(self) -> Run | None:
        return self.runs[-1] if self.runs else None

    @property
    def measurements(self) -> list[Measurement]:
        return [each for each in (self.detection, self.absorption) if each]

    @property
    def validation(self) -> Validation | None:
        """Of the current run, with the present plots."""
        last = self.last_validation
        return last if last and last.run is self.current and last.plots is self.plots else None


class History:
    """The states that Undo and Redo step through."""

    def __init__(self, first: State) -> None:
        # One value, so that a cancelled action cannot leave half of a change.
        self._line: tuple[tuple[State, ...], int] = (first,), 0

    @property
    def state(self) -> State:
        states, now = self._line
        return states[now]

    @property
    def can_undo(self) -> bool:
        return self._line[1] > 0

    @property
    def can_redo(self) -> bool:
        return self._line[1] < len(self._line[0]) - 1

    def undo(self) -> None:
        if not self.can_undo:
            raise ValueError("There is nothing to undo.")
        self._line = self._line[0], self._line[1] - 1

    def redo(self) -> None:
        if not self.can_redo:
            raise ValueError("There is nothing to redo.")
        self._line = self._line[0], self._line[1] + 1

    def change(self, **changes: Any) -> None:
        states, now = self._line
        states = (*states[: now + 1], replace(self.state, **changes))[-_KEPT_STEPS - 1 :]
        self._line = states, len(states) - 1
