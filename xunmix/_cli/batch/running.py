"""``xunmix run SCENE... -o FOLDER/``: the same materials, mapped in many scenes."""

import textwrap
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

import xunmix
from xunmix._cli import outputs, report
from xunmix._cli.batch import folder, table
from xunmix._cli.batch.joint_fit import fit_jointly
from xunmix._cli.batch.tasks import Task
from xunmix._cli.cluster import cluster
from xunmix._cli.forecast import Forecast
from xunmix._cli.recipe import Recipe, open_model
from xunmix._cli.scene import count_pixels, split_column
from xunmix._files.recording import recording_inputs

_MOST_HELD_BYTES = 300_000_000
"""Small scenes are read once and kept in memory, up to this size in all."""


def run_batch(recipe: Recipe, options: Namespace) -> None:
    start, place = time.perf_counter(), Path(options.output).expanduser()
    suffix = f".{options.format or ('tif' if options.cog else 'nc')}"
    if options.validation:
        raise ValueError("--validation is for one scene. With many, the errors are printed.")
    with _created(place):
        run = _Run(recipe, options, place, suffix)
        run.prepare()
        with cluster(options), run.forecast.watching():
            run.fit()
            run.map_scenes()
        written = [f"{_count(run.waiting, 'result')} in {place}", *run.write_reports()]
    print(f"Wrote {' and '.join(written)} in {time.perf_counter() - start:.1f} s.")
    if failed := [task.name for task in run.tasks if task.failed]:
        raise ValueError(
            f"{len(failed)} of {len(run.tasks)} scenes were skipped: {', '.join(failed)}. After "
            "you correct them, run the same command again, and it will map only those."
        )
    if all(task.skipped for task in run.tasks):
        raise ValueError("No scene has a valid pixel. Check the mask and the scenes' fill value.")


def _count(tasks: list[Task], noun: str) -> str:
    return f"{len(tasks)} {noun}{'s' * (len(tasks) != 1)}"


@contextmanager
def _created(place: Path) -> Iterator[None]:
    """Make the folder, and take it away again if nothing could be written in it."""
    if place.exists() and not place.is_dir():
        raise NotADirectoryError(f"{place} is a file. Give a folder for the results.")
    missing = [each for each in (place, *place.parents) if not each.exists()]
    place.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            for each in missing:
                each.rmdir()


class _Run:
    def __init__(self, recipe: Recipe, options: Namespace, place: Path, suffix: str) -> None:
        self.recipe, self.options, self.place = recipe, options, place
        self.forecast, self.settings = Forecast(), folder.settings_digest(options)
        found = {path: folder.read_record(path) for path in sorted(place.glob(f"*{suffix}"))}
        self.records = {path: record for path, record in found.items() if record}
        self.tasks = self._list_tasks(suffix)
        self.earlier = None if options.overwrite else self._latest_result()
        self.fit_id = self.records[self.earlier].fit if self.earlier else folder.new_fit()
        self.model: xr.Dataset | None = None
        self.regions_column: str | None = None
        self.tables: list[Any] = []
        self.materials = xr.Dataset()

    @property
    def waiting(self) -> list[Task]:
        """The scenes that this run maps."""
        return [task for task in self.tasks if not (task.done or task.skipped)]

    def _list_tasks(self, suffix: str) -> list[Task]:
        # A pattern may also match the results of an earlier run.
        results = {file.resolve() for path in self.records for file in outputs.files_for(path)}
        scenes = {
            folder.place_of(scene.source, self.place): scene
            for scene in xunmix.find_scenes([self.options.scene, *self.options.more])
            if Path(folder.files_of(scene.source)[0]).resolve() not in results
        }.values()
        if not scenes:
            raise ValueError(f"{self.options.scene} holds no scene. Check the name or the pattern.")
        names = folder.scene_names([scene.source for scene in scenes])
        return [
            Task(scene.source, scene.date, name, self.place / f"{name}{suffix}")
            for scene, name in zip(scenes, names, strict=True)
        ]

    def _latest_result(self) -> Path | None:
        """The last that these settings wrote in the folder, which sets the materials."""
        alike = [path for path, record in self.records.items() if record.settings == self.settings]
        return max(alike, key=lambda path: path.stat().st_mtime_ns, default=None)

    def _record(self, task: Task) -> folder.Record:
        return folder.Record(folder.place_of(task.source, self.place), self.settings, self.fit_id)

    def prepare(self) -> None:
        """Open the inputs, and find all that can be found wrong before the long work."""
        options, sources = self.options, [task.source for task in self.tasks]
        reports = outputs.reports(options)
        files = [
            file for task in self.tasks for file in outputs.files_for(task.output, options.cog)
        ]
        outputs.check_distinct([*files, *reports])
        outputs.check_no_input([*files, *reports], sources, options)
        if not options.overwrite:
            self._find_done()
            outputs.check_absent(path for path in reports if not table.is_of_many_scenes(path))
        room = 0 if options.workers or options.scheduler else _MOST_HELD_BYTES
        with recording_inputs() as read:
            self.recipe.open_files()
            for task in self.waiting:
                room -= task.open(options, room)
        outputs.check_no_input([*files, *reports], sources, options, read)
        if cubes := [task.cube for task in self.waiting]:
            self.regions_column = split_column(options, cubes[0])
            report.check_zones(cubes, options)

    def _find_done(self) -> None:
        for task in self.tasks:
            found, wanted = self.records.get(task.output), self._record(task)
            if found is None:
                outputs.check_absent(outputs.files_for(task.output))
            elif found[:2] != wanted[:2]:
                other = "another scene" if found.scene != wanted.scene else "other settings"
                raise FileExistsError(
                    f"{task.output} exists, and comes from {other}. Add --overwrite to replace it, "
                    "or choose another folder."
                )
            task.done = found == wanted and not folder.is_newer(task.source, task.output)

    def fit(self) -> None:
        if not (self.recipe.learns_from_scenes and self.waiting):
            return
        if self.earlier:
            print(f"The materials are those of {self.earlier}. Add --overwrite to fit them again.")
            self.model = open_model(self.earlier)
            return
        self.model = fit_jointly(self.recipe, self.waiting, self.regions_column)
        if self.model is not None:
            summary = report.summary(self.model, self.recipe.name)
            print(textwrap.fill(f"Fitted on {_count(self.waiting, 'scene')}: {summary}", 100))

    def map_scenes(self) -> None:
        start, mapped = time.perf_counter(), 0
        left = sum(count_pixels(task.cube) for task in self.waiting)
        for number, task in enumerate(self.tasks, 1):
            if task.skipped:
                continue
            pixels = 0 if task.done else count_pixels(task.cube)
            self.forecast.work_to_follow = left / pixels - 1 if pixels else 0
            with task.attempt():
                state = "was done earlier" if task.done else f"wrote {task.output}"
                result = None if task.done else self._map(task, 0 if mapped else left)
                print(f"[{number}/{len(self.tasks)}] {task.name}: {state}", flush=True)
                self._measure(task, result)
            task.release()
            mapped, left = mapped + pixels, left - pixels
            if number > 2 and mapped:  # The first scenes also wait for imports and kernels.
                self.forecast.expect((time.perf_counter() - start) * left / mapped)

    def _map(self, task: Task, pixels_to_forecast: int) -> xr.Dataset:
        result = self._unmix(task.cube)
        self.forecast.try_out(self.recipe, result, pixels_to_forecast)
        self.recipe.save(self._record(task).added_to(result), task.output, overwrite=True)
        return result

    def _unmix(self, cube: xr.DataArray) -> xr.Dataset:
        if self.model is not None:
            return self.model.unmix.apply(cube, mask=self.options.mask)
        result = self.recipe.unmix(cube, self.options.mask)
        if self.recipe.name == "regression":  # Its training is the slow part.
            self.model = result
        return result

    def _measure(self, task: Task, result: xr.Dataset | None) -> None:
        if not (self.options.areas or self.options.plot or self.options.plots):
            return
        if result is None or result["abundances"].chunks:
            chunks = "auto" if result is None else {**result["abundances"].variable.chunksizes}
            result = xunmix.open_result(task.output, chunks=chunks)
        with result:
            if (rows := table.scene_table(result, task.name, self.options)) is not None:
                self.tables.append(rows)
            self.materials = result

    def write_reports(self) -> list[str]:
        return table.write_series(self.tables, self.materials, self.options) if self.tables else []
