"""The command's arguments."""

import argparse
import ast
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from xunmix import __version__
from xunmix.methods import METHOD_GROUPS

OPENING: dict[str, dict[str, Any]] = {
    "variable": {"metavar": "NAME", "help": "which cube, in a file with several"},
    "dims": {"nargs": "+", "metavar": "DIM", "help": "the stored axes, such as: y x band"},
    "shape": {
        "nargs": 2,
        "type": int,
        "metavar": ("ROWS", "COLUMNS"),
        "help": "of a MATLAB matrix",
    },
    "order": {"choices": ("F", "C"), "help": "whether its pixels run down columns or along rows"},
    "keep_bad_bands": {"action": "store_true", "help": "keep the bands that are marked as bad"},
    "reflectance": {"action": "store_true", "help": "Hyperion: top-of-atmosphere reflectance"},
    "sun_elevation": {
        "type": float,
        "metavar": "DEGREES",
        "help": "Hyperion L1R: for --reflectance",
    },
    "resolution": {"type": float, "metavar": "METRES", "help": "Sentinel-2, Landsat: pixel size"},
    "orthorectify": {"action": "store_true", "help": "EMIT: put the swath on its map grid"},
    "navigation": {"metavar": "PATH", "help": "GOCI: where the LAT and LON files are"},
    "scale": {"type": float, "help": "GOCI: the multiplier from stored to physical values"},
    "white": {"metavar": "FILE", "help": "a scan of a white reference, for reflectance"},
    "dark": {"metavar": "FILE", "help": "a scan with the shutter closed, for --white"},
}
"""The options of `open_cube`."""
INPUT_FLAGS = (
    *("known", "endmembers", "regions", "apply", "detect", "library"),
    *("mask", "zones", "plots", "plots_strata", "white", "dark", "navigation"),
)
"""The flags of ``run`` that may name a file to read."""

_SCENE = "a file, folder, archive, pattern or URL, or a public scene such as indian_pines"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xunmix: error: {message}. See '{self.prog} --help'.\n")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_flags(message: str) -> str:
    """Spell the Python options that an error names as the command's flags."""
    names = "|".join(
        [*OPENING, "n_endmembers", "pixel_area", "column", "overwrite", "cog", "metric"]
    )
    message = re.sub(
        rf"\b({names})=(True\b)?", lambda match: flag(match[1]) + " " * (not match[2]), message
    )
    message = re.sub(r"\b(?:max_)?(strata|weights|days)=", r"--plots-\1 ", message)
    message = re.sub(r"\blibrary / (\d+)", r"--divide-spectra \1", message)
    return message.replace("n_endmembers", "-n")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _ranges(text: str) -> tuple[list[tuple[float, float]], bool]:
    """The ranges, and whether they are wavelengths."""
    number, ranges = r"\s*(\d+(?:\.\d+)?)\s*", []
    for part in text.lower().replace("nm", "").split(","):
        if not (found := re.fullmatch(f"{number}(?:-{number})?", part)):
            raise argparse.ArgumentTypeError(f"{text!r} is not like 1-100,120 or 450-1300nm")
        ranges.append((float(found[1]), float(found[2] or found[1])))
    return ranges, "nm" in text.lower()


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _plots_classes(text: str) -> str | list[str] | dict[str, str]:
    """Columns of fractions, any of them as COLUMN=CLASS; or one column."""
    if "=" in text:
        return {name.partition("=")[0]: name.rpartition("=")[2] for name in _names(text)}
    return _names(text) if "," in text else text


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _port(text: str) -> int:
    if _positive(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text} is above the last port, 65535")
    return int(text)


def _add_run(commands: Any) -> argparse.ArgumentParser:
    run = commands.add_parser(
        "run",
        help="unmix one scene or many, and save the results",
        usage="xunmix run SCENE [SCENE ...] -o OUTPUT [options]",
        epilog="\n".join(
            ["methods:", *(f"  {s}: {', '.join(m)}" for s, m in METHOD_GROUPS.items())]
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    run.add_argument("scene", metavar="SCENE", help=_SCENE)
    run.add_argument("more", nargs="*", default=[], metavar="...", help="more scenes")
    _add_outputs(run.add_argument_group("outputs").add_argument)
    _add_method(run.add_argument_group("the method"))
    _add_ground(run.add_argument_group("zones and field plots").add_argument)
    where = run.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask cluster")
    where.add_argument("--workers", type=_positive, metavar="N", help="run on N local processes")
    return run


def _add_outputs(add: Callable[..., object]) -> None:
    add(
        "-o",
        "--output",
        required=True,
        help="a .nc, .zarr, .tif or .img file, or a FOLDER/ for many scenes",
    )
    add(
        "--format",
        choices=("nc", "zarr", "tif", "img"),
        help="the format of the results in a folder; nc by default",
    )
    add(
        "--cog",
        action="store_true",
        help="write a compressed, cloud-optimised GeoTIFF with overviews",
    )
    add("--areas", type=_path, metavar="FILE", help="also write the areas and intervals as CSV")
    add("--plot", type=_path, metavar="FILE", help="also draw the maps, or area against time")
    add(
        "--overwrite",
        action="store_true",
        help="replace existing outputs; otherwise a rerun skips finished scenes",
    )


def _add_method(group: Any) -> None:
    add = group.add_argument
    add("-n", "--n-endmembers", type=_positive, metavar="N", help="estimated if left out")
    add("--method", metavar="M", help="one of the methods below; auto by default")
    add("--solver", help="fcls, nnls, scls, ucls or scaled")
    add("--option", type=_setting, action="append", metavar="NAME=VALUE", help="of the method")
    add(
        "--classes", type=_names, metavar="NAMES", help="the cover classes, such as soil,water,snow"
    )
    given = group.add_mutually_exclusive_group().add_argument
    given("--known", metavar="FILE", help="spectra of some materials; the others are found")
    given("--endmembers", metavar="FILE", help="spectra of all materials: a library or a result")
    given(
        "--regions",
        type=_path,
        metavar="FILE",
        help="polygons, points or labels that mark pure materials",
    )
    given("--apply", metavar="RESULT", help="map with the model and names of an earlier result")
    given("--detect", metavar="FILE", help="map each pixel's similarity to these spectra")
    given(
        "--absorption",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="map the deepest absorption between these wavelengths, in nm",
    )
    add("--detector", metavar="NAME", help="ace (default), features, matched_filter, cem or sam")
    add(
        "--library",
        metavar="FILE",
        help="a file, or usgs: names the endmembers, or feeds a library method",
    )
    add(
        "--metric",
        choices=("sad", "sid", "features"),
        help="the measure by which --library names endmembers",
    )
    add(
        "--identify", action="store_true", help="give the endmembers broad classes, with no library"
    )
    add("--merge", action="store_true", help="add up the endmembers of each class")
    add(
        "--divide-spectra",
        type=_positive,
        metavar="N",
        help="divide a library's values, such as by 10000",
    )
    add(
        "--mask",
        help="a product's own mask, such as clear_water, or a file of polygons or an image",
    )
    add(
        "--bands",
        type=_ranges,
        metavar="RANGES",
        help="the bands to use, such as 1-100,120 or 450-1300nm",
    )


def _add_ground(add: Callable[..., object]) -> None:
    add("--zones", type=_path, metavar="FILE", help="polygons or labels to measure the areas in")
    add(
        "--column",
        metavar="NAME",
        help="the column that names the polygons of --zones or --regions",
    )
    add(
        "--pixel-area",
        type=float,
        metavar="M2",
        help="a pixel's area, if there is no georeferencing",
    )
    add("--plots", type=_path, metavar="FILE", help="field plots, to validate and correct areas")
    add("--validation", type=_path, metavar="FILE", help="write the errors as CSV, or a picture")
    add(
        "--plots-classes",
        type=_plots_classes,
        metavar="COLUMNS",
        help="the plots' classes, such as gv,soil or gv=grass",
    )
    add(
        "--plots-crs", metavar="CRS", help="the CRS of the plots' x and y, if it is not the scene's"
    )
    add(
        "--plots-days",
        type=float,
        metavar="N",
        help="the greatest number of days between a plot and a scene",
    )
    add(
        "--plots-strata",
        metavar="COLUMN",
        help="the column of the sample's strata, or a file of them",
    )
    add("--plots-weights", metavar="COLUMN", help="the column of the plots' sampling weights")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="xunmix", description="Spectral unmixing of hyperspectral images.")
    top.add_argument("--version", action="version", version=f"xunmix {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    run = _add_run(commands)

    info = commands.add_parser("info", help="describe a scene")
    info.add_argument("scene", help=_SCENE)

    dashboard = commands.add_parser("dashboard", help="explore a scene in a browser")
    dashboard.add_argument("scene", nargs="?", help=_SCENE)
    dashboard.add_argument("--bands", type=_ranges, metavar="RANGES", help="as for run")
    dashboard.add_argument("--port", type=_port, default=5006, metavar="N", help="default: 5006")
    dashboard.add_argument("--address", default="127.0.0.1", help="default: this computer only")
    dashboard.add_argument("--no-browser", action="store_true", help="do not open a browser")

    for command in (run, info, dashboard):
        group = command.add_argument_group("opening the scene")
        for name, settings in OPENING.items():
            group.add_argument(flag(name), **settings)
    return top
