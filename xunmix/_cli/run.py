"""``xunmix run``: from a scene's file to a result's file."""

import glob
import os
import textwrap
import time
from argparse import Namespace
from pathlib import Path

import xarray as xr

import xunmix
from xunmix._cli import outputs, report
from xunmix._cli.cluster import cluster
from xunmix._cli.forecast import Forecast
from xunmix._cli.recipe import Recipe
from xunmix._cli.scene import count_pixels, open_bands, split_column
from xunmix._files.recording import recording_inputs
from xunmix._files.suffixes import LIBRARIES, RESULTS, ZARR


def run(options: Namespace) -> None:
    recipe = Recipe(options)
    if _names_a_folder(options):
        from xunmix._cli.batch.running import run_batch

        return run_batch(recipe, options)
    if options.format:
        raise ValueError("--format goes with -o FOLDER/. A file's format follows from its suffix.")
    start, output = time.perf_counter(), Path(options.output).expanduser()
    cube = _prepare(recipe, options, output)
    with cluster(options), Forecast().watching() as forecast:
        result = recipe.unmix(cube, options.mask)
        forecast.try_out(recipe, result, count_pixels(cube))
        recipe.save(result, output, options.overwrite)
    sizes = " × ".join(f"{size} {dim}" for dim, size in cube.sizes.items())
    print(f"{options.scene}: {sizes}")
    if recipe.gives_fractions:
        print(textwrap.fill(report.summary(result, recipe.name), 100))
        _report(result, cube, options, output)
    written = " and ".join(map(str, [output, *outputs.reports(options)]))
    print(f"Wrote {written} in {time.perf_counter() - start:.1f} s.")


def _names_a_folder(options: Namespace) -> bool:
    path = Path(options.output).expanduser()
    if path.suffix.lower() in ZARR:
        return False
    if options.output.endswith(("/", os.sep)):
        return True
    several = options.more or glob.has_magic(options.scene)
    is_folder = path.is_dir() and path.suffix.lower() not in (*RESULTS, *LIBRARIES)
    return is_folder or bool(several and not path.suffix)


def _prepare(recipe: Recipe, options: Namespace, output: Path) -> xr.DataArray:
    """Open the inputs, and find all that can be found wrong before the long work."""
    files = [*outputs.files_for(output, options.cog), *outputs.reports(options)]
    if not recipe.gives_fractions and output.suffix.lower() in LIBRARIES:
        raise ValueError(f"{recipe.name} gives maps. End the output's name in .nc or .tif.")
    scenes = [options.scene, *options.more]
    outputs.check_distinct(files)
    outputs.check_no_input(files, scenes, options)
    if not options.overwrite:
        outputs.check_absent(files)
    with recording_inputs() as read:
        cube = _open_one_scene(scenes, options)
        recipe.open_files()
    outputs.check_no_input(files, scenes, options, read)
    regions_column = split_column(options, cube)
    report.check_zones([cube], options)
    if options.regions:
        recipe.spectra = cube.unmix.spectra(
            options.regions, column=regions_column, mask=options.mask
        )
    return cube


def _open_one_scene(given: list[str], options: Namespace) -> xr.DataArray:
    """Several files are one scene if they are its bands."""
    if len(given) == 1 and not glob.has_magic(given[0]):
        return open_bands(given[0], options)

    try:
        if len(given) == 1:
            return open_bands(given[0], options)
    except ValueError:
        if len(xunmix.find_scenes(given)) < 2:
            raise
    if len(scenes := xunmix.find_scenes(given)) > 1:
        raise ValueError(
            f"These are {len(scenes)} scenes, and each gets a result of its own. Give a folder "
            "for them, as in -o results/."
        )
    return open_bands(scenes[0].source, options)


def _report(result: xr.Dataset, cube: xr.DataArray, options: Namespace, output: Path) -> None:
    if output.suffix.lower() not in LIBRARIES:
        # Reading the maps back, in the blocks they were written in, is quicker than solving again.
        result = xunmix.open_result(output, chunks={**result["abundances"].variable.chunksizes})
    with result:
        report.report_areas(result, options)
        if options.plot:
            from xunmix._viz.picture import save_picture

            save_picture(result, options.plot, Path(options.scene).name, cube)
