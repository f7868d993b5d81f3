"""Zarr stores, checked before xarray decodes anything in them."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from xunmix._files.recording import note_input
from xunmix._io.cubes.files import ZARR_METADATA, File, reading
from xunmix._io.cubes.formats import netcdf
from xunmix._io.cubes.image import Image

FORMAT = "Zarr"


def read(store: File, *, variable: str | None = None, dims: Sequence[str] | None = None) -> Image:
    if not store.on_disk:
        # A remote store cannot be listed, so it is known by its consolidated metadata.
        with reading(store, foreign=True):
            metadata = json.loads(store.header_bytes())
        _check_metadata(store, metadata)
        if "metadata" not in metadata and not metadata.get("consolidated_metadata"):
            raise ValueError(f"{store} is not consolidated. Download the store, or consolidate it.")
    elif _check_folder(store, store.path):
        raise ValueError(
            f"{store} is a bare Zarr array. Open the group that holds it, as xarray writes one."
        )
    target = store.path if store.on_disk else store.path.folder
    if store.on_disk:
        note_input(store.path)
    image = netcdf.describe(store, target, "zarr", variable, dims, lambda name, array: None)
    stored = image.bands[-1].part.stored
    stored.read(tuple(slice(max(0, length - 1), length) for length in stored.shape))
    return image


def _check_folder(store: File, folder: Path) -> bool:
    """Check the metadata here and below; say whether the folder is an array."""
    is_array = False
    for name in ZARR_METADATA:
        if (folder / name).is_file():
            content = File.at(folder / name).header_bytes()
            with reading(folder / name, foreign=True):
                metadata = json.loads(content)
            _check_metadata(store, metadata)
            is_array |= "shape" in metadata
    for child in () if is_array else folder.iterdir():
        if any((child / name).is_file() for name in ZARR_METADATA):
            _check_folder(store, child)
    return is_array


def _check_metadata(store: File, item: object) -> None:
    if isinstance(item, dict):
        if any(re.fullmatch(r"(numcodecs\.)?pickle", str(item.get(key))) for key in ("id", "name")):
            raise ValueError(
                f"{store} holds pickled data, which can run code and is never loaded. "
                "Save it again without the Pickle codec."
            )
        if "zarr_format" in item and "shape" in item:
            netcdf.check_shape(store, item["shape"])
        item = list(item.values())
    for child in item if isinstance(item, list) else ():
        _check_metadata(store, child)
