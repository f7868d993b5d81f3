"""The checks that keep ``xunmix run`` from writing over something of value."""

import glob
import itertools
import os
import tempfile
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import xunmix
from xunmix._cli.arguments import INPUT_FLAGS
from xunmix._files.envi_pairs import find_pair
from xunmix._files.paths import check_folder, without_file_scheme
from xunmix._files.suffixes import ENVI

_WITH_HEADERS = (*ENVI, ".sli", ".slb", ".lib", ".spec", ".raw", ".bil", ".bip", "")


def files_for(result: Path, cog: bool = False) -> list[Path]:
    """What saving would write. Whether it may replace them is for the other checks to say."""
    return xunmix.check_output(result, overwrite=True, cog=cog)


def reports(options: Namespace) -> list[Path]:
    """The tables and pictures that are asked for, once their names are found to be usable."""
    if options.areas and options.areas.suffix.lower() != ".csv":
        raise ValueError("--areas writes a CSV. Give it a name of its own that ends in .csv.")
    paths = [path for path in (options.areas, options.plot, options.validation) if path]
    for path in paths:
        if path is options.plot or path.suffix.lower() != ".csv":
            from xunmix._viz.picture import check_picture_path

            check_picture_path(path)
        check_folder(path)
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    return paths


def check_distinct(outputs: Sequence[Path]) -> None:
    """However they are spelt: through links, in another letter case, or one inside another."""
    paths = [path.resolve() for path in outputs]
    if len({str(path).casefold() for path in paths}) < len(paths):
        paths = [Path(str(p).casefold()) if _ignores_case(p.parent) else p for p in paths]
    counts = Counter(_identity(path) if path.exists() else path for path in paths)
    folders = {parent for path in paths for parent in path.parents}
    for output, path in zip(outputs, paths, strict=True):
        if path in folders or counts[_identity(path) if path.exists() else path] > 1:
            raise ValueError(
                f"Two outputs would both be written to {output}. Give each a name of its own."
            )


def _ignores_case(folder: Path) -> bool:
    with tempfile.NamedTemporaryFile(prefix=".xunmix-", dir=folder) as probe:
        return (folder / Path(probe.name).name.upper()).exists()


def check_absent(outputs: Iterable[Path]) -> None:
    for output in filter(os.path.lexists, outputs):
        raise FileExistsError(f"{output} exists. Add --overwrite to replace it.")


def check_no_input(
    outputs: Iterable[Path], scenes: Sequence[Any], options: Namespace, read: Iterable[Path] = ()
) -> None:
    """`read` holds what the readers opened, such as the sources of a VRT or a product's masks."""
    if not (existing := list(filter(Path.exists, outputs))):
        return
    others = filter(None, (getattr(options, name) for name in INPUT_FLAGS))
    scene_paths = [path for scene in scenes for path in local_paths(scene)]
    named = _identities(
        itertools.chain(
            (file for path in scene_paths for file in with_header(path)),
            (file for given in others for path in local_paths(given) for file in _library(path)),
        )
    )
    opened, products = _identities(read), list(filter(None, map(_product_folder, scene_paths)))
    for output in existing:
        is_report = output in (options.areas, options.plot, options.validation)
        in_product = any(output.resolve().is_relative_to(folder) for folder in products)
        # A reader may look into an earlier result that lies beside the scene's files.
        doubtful = _identity(output) in opened or (in_product and not is_report)
        if _identity(output) in named or (doubtful and not _is_own_output(output)):
            raise ValueError(f"{output} is an input, so it is not written. Choose another name.")


def _is_own_output(path: Path) -> bool:
    try:
        xunmix.check_output(path)
    except (OSError, ValueError):
        return False
    return True


def _identity(path: Path) -> tuple[int, int] | Path:
    status = path.stat()
    # Some network drives number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _identities(paths: Iterable[Path]) -> set[object]:
    """Of the files, and of the folders that hold them, since a Zarr output is a folder."""
    existing = [path.resolve() for path in paths if path.exists()]
    return {_identity(path) for path in {*existing, *(p for e in existing for p in e.parents)}}


def local_paths(given: Any) -> list[Path]:
    """The files and folders on disk that a path, a pattern or a list of them names."""
    if isinstance(given, list | tuple):
        return [path for each in given for path in local_paths(each)]
    path = Path(without_file_scheme(str(given))).expanduser()
    if os.path.exists(path):  # noqa: PTH110  Path.exists raises if a URL is too long for a name.
        return [path]
    return [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207


def with_header(path: Path) -> Iterator[Path]:
    yield path
    if path.suffix.lower() in _WITH_HEADERS and path.is_file():
        with suppress(OSError, ValueError):
            yield from find_pair(path)


def _library(path: Path) -> Iterator[Path]:
    """Or any other input that is not a scene."""
    if path.is_dir():
        yield from path.rglob("*")
    yield from (files := list(with_header(path)))
    if len(files) > 1:
        yield files[-1].with_suffix(".csv")  # An ENVI library's table of classes.


def _product_folder(scene: Path) -> Path | None:
    """Where a satellite product's files lie, including those that are not read."""
    scene = scene.resolve()
    if scene.is_dir():
        return scene
    return scene.parent if scene.suffix.lower() == ".xml" or "mtl" in scene.name.lower() else None
