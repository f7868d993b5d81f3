"""The actions that change the dashboard's state. Nothing here needs a browser."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import xarray as xr

import xunmix
from xunmix._types import Solver
from xunmix._viz import style
from xunmix._viz.canvas import ImageSlices
from xunmix._viz.dashboard import edits, field_plots, naming
from xunmix._viz.dashboard.calls import applied, as_texts, call, method_options, needs_spectra
from xunmix._viz.dashboard.inputs import Library, PlotsFile, plot_options
from xunmix._viz.dashboard.measures import Measures
from xunmix._viz.dashboard.polygons import DRAWN, Polygons
from xunmix._viz.dashboard.scenery import Frame, Scenery
from xunmix._viz.dashboard.scope import Scope
from xunmix._viz.dashboard.state import EDITED, History, Measurement, Run, State
from xunmix._viz.dashboard.work import Job

SOURCES = ("none", "library", "materials")
"""Where a method's given spectra come from, besides polygons."""

_KEPT_RUNS = 10


@dataclass(frozen=True)
class Earlier:
    """The result of the scene that was open before this one."""

    name: str
    opening: str
    run: Run


class Session:
    """Each action is one step of Undo. One that fails raises, and leaves the state as it was."""

    def __init__(
        self,
        cube: xr.DataArray | xr.Dataset,
        result: xr.Dataset | None = None,
        library: xr.DataArray | None = None,
        opening: str = "# `cube` is the explorer's `cube`.",
        name: str = "",
    ) -> None:
        self.cube, self.opening, self.name = xunmix.methods.describe(cube).cube, opening, name
        self.scenery, self.measures = Scenery(self.cube), Measures(self.cube)
        self.job: Job | None = None
        self.earlier: Earlier | None = None
        self.history = History(State(library=None if library is None else Library(library)))
        self._made = 0
        if result is not None:
            title, scope = result.attrs.get("method", "given"), Scope.of(result, self.cube)
            self._keep(self._new(title, result, scope, ["# `result` is the one given."]))
            self.history = History(self.state)

    @property
    def state(self) -> State:
        return self.history.state

    @property
    def current(self) -> Run | None:
        return self.state.current

    @property
    def code(self) -> str:
        made = [self.current, self.state.validation, *self.state.measurements]
        steps = [step for each in made if each for step in each.steps]
        # The steps of a result that was applied open each of their scenes in turn.
        opening = [] if self.opening in steps else [self.opening]
        return "\n".join(["import xunmix", "", *opening, *steps])

    def require(self) -> Run:
        if self.current is None:
            raise ValueError("There is no result yet. Press Run, or add an endmember by hand.")
        return self.current

    def run(
        self, method: str = "auto", source: str = "none", only: Sequence[str] = (), **options: Any
    ) -> str | None:
        """`only` narrows the library. Options at None or at their default are not passed on."""
        defaults, scope = method_options(method), self.state.scope
        options = {k: v for k, v in options.items() if v is not None and v != defaults.get(k)}
        texts, given = as_texts(options), []
        steps: list[str] = []
        if needs_spectra(method):
            spectra, text, steps = self._spectra("library" if source == "none" else source, only)
            given, texts = [spectra], [text, *texts]
        elif source != "none":
            options["known"], text, steps = self._spectra(source, only)
            texts.append(f"known={text}")
        result, calling = call(self.cube, scope, method, given, options, texts)
        run, note = self._new(method, result, scope, [*steps, *calling]), ""
        if self.current:
            run, note = naming.as_before(run, self.current)
        self._keep(run)
        return f"{self.summary} {note}" if note else None

    @property
    def summary(self) -> str:
        run = self.current
        if run is None:
            return "Done. Press Run to unmix."
        pending = (
            "" if self.state.scope == run.scope else " Run again to use the new bands or pixels."
        )
        count = len(run.names)
        return f"{count} endmember{'s' if count > 1 else ''} (run {run.title}).{pending}"

    def follow(self, other: "Session") -> None:
        """Offer the result of the scene that was open before this one, or that it was offered."""
        if other is not self:
            run = other.current
            self.earlier = Earlier(other.name, other.opening, run) if run else other.earlier

    def apply_earlier(self) -> None:
        """Map this scene with the result of the scene that was open before."""
        if (earlier := self.earlier) is None:
            raise ValueError("No other scene has a result. Run one, and then open this scene.")
        first = [] if earlier.opening in earlier.run.steps else [earlier.opening]
        steps = [*first, *earlier.run.steps, "model = result", self.opening]
        self._apply(earlier.run.result, steps, earlier.run.colour_of)

    def apply_file(self, path: str) -> None:
        step = f"model = xunmix.open_result({path!r}, chunks='auto')"
        self._apply(xunmix.open_result(path, chunks="auto"), [step], {})

    def add(self, window: ImageSlices, frame: Frame, solver: str | None = None) -> str | None:
        run = self.current
        edit = edits.added(run, self.scenery, (run or self.state).scope, window, frame)
        if run:
            self._solve(edit, solver)
            return None
        # That one spectrum fits the scene badly is no news.
        with warnings.catch_warnings(action="ignore", category=xunmix.XunmixWarning):
            self._solve(edit, solver)
        return "Add the other endmembers, and then choose a Layer."

    def remove(self, name: str, solver: str | None = None) -> None:
        self._solve(edits.removed(self.require(), name), solver)

    def split(self, name: str, frame: Frame, solver: str | None = None) -> None:
        self._solve(edits.split(self.require(), self.cube, name, frame), solver)

    def merge(self, names: list[str]) -> None:
        run = self.require()
        if len(names) < 2:
            raise ValueError("Tick two or more materials to merge.")
        self._amend(naming.grouped(run, {names[0]: names}))

    def rename(self, old: str, new: str) -> None:
        run, new = self.require(), new.strip()
        if not new or (new in run.names and new != old):
            raise ValueError("Type a name that no other endmember has.")
        self._amend(naming.grouped(run, {new: [old]}))

    def adopt_suggestions(self) -> None:
        self._amend(naming.as_suggested(self.require()))

    def adopt_names(self, metric: str = "sad") -> None:
        self._amend(naming.after_library(self.require(), self._library(), metric))

    def open_result(self, path: str) -> None:
        lazily: dict[str, Any] = {"chunks": "auto"} if self.cube.chunks else {}
        result = xunmix.open_result(path, **lazily)
        chunks = ", chunks='auto'" if lazily else ""
        step = f"result = xunmix.open_result({path!r}{chunks})"
        self._keep(self._new("opened", result, Scope.of(result, self.cube), [step]))

    def open_library(self, path: str) -> str:
        library = Library.load(path, self.cube)
        self.history.change(library=library)
        return f"Opened {len(library.names)} spectra. See Known spectra, and Library."

    def divide_library(self, divisor: float | None) -> str:
        if not divisor or divisor < 0:
            raise ValueError("Divide the library by a positive number, such as 10000.")
        self.history.change(library=replace(self._library(), divisor=divisor))
        return f"The next run divides the library by {divisor:g}."

    def detect(self, target: str | None, method: str = "ace") -> None:
        """Score each pixel against a spectrum of the library or, with None, as an anomaly."""
        scope, title = self.state.scope, "Anomalies"
        if target is None:
            scores, steps = call(self.cube, scope, "anomalies", [], {}, [], into="scores")
        else:
            spectra, text, before = self._spectra("library", [target])
            texts, title = [text, repr(method)], f"Detection: {target}"
            scores, steps = call(
                self.cube, scope, "detect", [spectra, method], {}, texts, into="scores"
            )
            steps = [*before, *steps]
        self.history.change(detection=self._measured({title: scores}, steps))

    def map_absorption(self, start: float, end: float) -> str:
        """Map the deepest absorption between two wavelengths."""
        if self.scenery.described.wavelengths is None:
            raise ValueError("The scene has no wavelengths, so its absorptions cannot be mapped.")
        window = sorted([round(start), round(end)])
        texts, scope = [*map(str, window)], self.state.scope
        found, steps = call(self.cube, scope, "absorption", window, {}, texts, into="absorption")
        titles = {"depth": "depth", "position": "position (nm)", "width": "width (nm)"}
        layers = {f"Absorption {title}": found[name] for name, title in titles.items()}
        self.history.change(absorption=self._measured(layers, steps))
        return "Mapped the deepest absorption from {} to {} nm. See Layer.".format(*window)

    def open_plots(self, path: str) -> str:
        plots = PlotsFile.load(path, self.cube, plot_options(*self.state.plot_texts))
        self.history.change(plots=plots)
        return f"Opened {len(plots.places)} plots. See Check, to validate or to calibrate."

    def describe_plots(self, classes: str, crs: str) -> str:
        """Say how to read the present plots, and any that are opened later."""
        old = self.state.plots
        plots = old and PlotsFile.load(old.path, self.cube, plot_options(classes, crs))
        self.history.change(plot_texts=(classes, crs), plots=plots)
        return "The plots will be read with these settings."

    def validate(self) -> str:
        self.history.change(last_validation=field_plots.validated(self.require(), self._plots()))
        return "Compared the maps with the plots."

    def calibrate(self) -> None:
        plots, scope = self._plots(), self.state.scope
        texts = ["plots", *as_texts(plots.options)]
        result, steps = call(self.cube, scope, "calibrate", [plots.path], plots.options, texts)
        run = self._new("calibrate", result, scope, [plots.step, *steps])
        self._keep(run, last_validation=field_plots.validated(run, plots))

    def correct_areas(self) -> str:
        validation = field_plots.validated(self.require(), self._plots())
        validation = field_plots.corrected(validation, self.measures.pixel_size)
        self.history.change(last_validation=validation)
        return "The areas were corrected. They are valid only if the plots were placed at random."

    def leave_out(self, start: float, end: float) -> None:
        """Leave out the bands between two places on the spectral axis."""
        positions = style.spectral_axis(self.cube)[0]
        between = np.flatnonzero((positions >= min(start, end)) & (positions <= max(start, end)))
        left_out = self.state.scope.left_out | set(between.tolist())
        if len(positions) - len(left_out) < 2:
            raise ValueError("That leaves fewer than two bands. Drag over fewer.")
        self.narrow(left_out=left_out)

    def narrow(self, **changes: Any) -> None:
        """Set fields of the next run's `Scope`."""
        self.history.change(scope=replace(self.state.scope, **changes))

    def open_polygons(self, path: str) -> str:
        """They are kept beside the drawn ones, and those of other files."""
        title = f"polygons in {Path(path).name}"
        if (namesake := self.state.polygons.get(title)) and namesake.path != path:
            title = f"polygons in {path}"
        self._set_polygons({**self.state.polygons, title: Polygons.load(path, self.cube)})
        return "Opened the polygons. They can be zones in Areas, a mask, or Known spectra."

    def draw_polygon(self, name: str, outline: np.ndarray) -> str:
        old = self.state.polygons.get(DRAWN, Polygons(()))
        name = name.strip() or f"polygon {len(old.names) + 1}"
        drawn = Polygons((*old.outlines, outline), (*old.names, name))
        self._set_polygons({**self.state.polygons, DRAWN: drawn})
        return f"Kept {name}."

    def clear_polygons(self, drawn: bool) -> None:
        """Forget either the drawn polygons, or those of all files."""
        sets = self.state.polygons.items()
        self._set_polygons({title: each for title, each in sets if (title == DRAWN) != drawn})

    def polygons(self, title: str | None) -> Polygons:
        if title is None or title not in self.state.polygons:
            raise ValueError("There are no such polygons. Draw some, or open a file of them.")
        return self.state.polygons[title]

    def _set_polygons(self, polygons: dict[str, Polygons]) -> None:
        scope = self.state.scope
        for title, old in self.state.polygons.items():
            if scope.mask is old:
                scope = replace(scope, mask=polygons.get(title))
        self.history.change(polygons=polygons, scope=scope)

    def _library(self) -> Library:
        if self.state.library is None:
            raise ValueError("There is no library. Open one at the top of the page.")
        return self.state.library

    def _plots(self) -> PlotsFile:
        if self.state.plots is None:
            raise ValueError("There are no field plots. Open them at the top of the page.")
        return self.state.plots

    def _spectra(self, source: str, only: Sequence[str] = ()) -> tuple[Any, str, list[str]]:
        """Spectra to give to a method, their text in the call, and the steps before it."""
        if source == "materials":
            endmembers, steps = edits.editable(self.require())
            return endmembers, "endmembers", steps
        if source == "library":
            return *self._library().argument(only), [self._library().step]
        shapes, steps = self.polygons(source).argument(self.cube, None)
        steps.append("endmembers = cube.unmix.spectra(polygons)")
        return self.cube.unmix.spectra(shapes), "endmembers", steps

    def _solve(self, edit: edits.Edit, solver: str | None) -> None:
        (endmembers, steps), before = edit, self.current
        scope = (before or self.state).scope
        solver = solver or (before.result.attrs.get("solver") if before else None)
        options = {"solver": solver if solver in get_args(Solver) else "fcls"}
        texts = ["endmembers", *as_texts(options)]
        result, calling = call(self.cube, scope, "abundances", [endmembers], options, texts)
        run = self._new(EDITED, result, scope, [*steps, *calling])
        self._keep(replace(run, kept_colours=before.colour_of if before else {}))

    def _apply(self, model: xr.Dataset, steps: list[str], colours: Mapping[str, str]) -> None:
        result, calling = applied(model, self.cube, self.state.scope)
        run = self._new("applied", result, self.state.scope, [*steps, *calling])
        self._keep(replace(run, kept_colours=colours))

    def _measured(self, layers: dict[str, xr.DataArray], steps: list[str]) -> Measurement:
        measurement = Measurement(layers, self.state.scope, tuple(steps))
        self.scenery.layers(measurement, self.scenery.overview, self.scenery.frame)
        return measurement

    def _new(self, method: str, result: xr.Dataset, scope: Scope, steps: list[str]) -> Run:
        return Run(f"{self._made + 1}: {method}", result, scope, tuple(steps))

    def _amend(self, run: Run) -> None:
        self.scenery.maps(run, self.scenery.overview, self.scenery.frame)
        self.history.change(runs=(*self.state.runs[:-1], run))

    def _keep(self, run: Run, **changes: Any) -> None:
        # A lazy result that cannot be computed must fail here, before it becomes the current one.
        self.scenery.maps(run, self.scenery.overview, self.scenery.frame)
        self._made += 1
        self.history.change(runs=(*self.state.runs, run)[-_KEPT_RUNS:], **changes)
