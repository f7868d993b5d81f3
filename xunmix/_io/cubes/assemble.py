"""From a reader's description to the lazy, labelled cube."""

import hashlib
import math
import pickle
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xunmix._chunked.grid import split, tile_chunks
from xunmix._io import limits
from xunmix._io.cubes.image import AuxiliaryLayer, Band, Decoded, Image, Part
from xunmix._io.cubes.stored import Stored, box_shape
from xunmix._labelled.cubes import flags
from xunmix._labelled.cubes.encoding import UNBOUNDED

ChunkSizes = tuple[tuple[int, ...], ...]
_STRIP_BYTES = 2**27


def assemble(image: Image, source: object, keep_bad_bands: bool, chunks: Any) -> xr.DataArray:
    count = len(image.bands)
    good = np.ones(count, bool) if image.good is None else np.asarray(image.good, bool)
    kept = np.flatnonzero(good | keep_bad_bands)
    if count and not kept.size:
        raise ValueError(f"{source} marks every band as bad. Pass keep_bad_bands=True to read it.")
    _check(image, source)
    decoded = Decoded([image.bands[i] for i in kept], image.background, image.footprint)
    blocks = _chunks(decoded, image.block, chunks, source)
    # Bands are read together whatever is asked for, as files interleave them.
    read_as = (*blocks[:-3], (len(kept),), *blocks[-2:])
    values = lazy(decoded, -1 if image.whole else read_as).rechunk(blocks)

    labels = xr.Dataset(coords=_coords(image, good if keep_bad_bands else None)).isel(band=kept)
    by_dim = dict(zip(decoded.dims, blocks, strict=True))
    coords = {
        name: variable.chunk({dim: by_dim[str(dim)] for dim in variable.dims})
        if variable.chunks
        else variable
        for name, variable in labels.variables.items()
    }
    coords = _with_layers(coords, image, blocks[-2:])
    attrs = image.attrs | ({"units": image.units} if image.units else {})
    attrs |= UNBOUNDED if any(band.encoding.highest < np.inf for band in image.bands) else {}
    return xr.DataArray(values, coords, decoded.dims, attrs=attrs).rename("cube")


def _coords(image: Image, good: np.ndarray | None) -> dict[Any, Any]:
    """The coordinates, on all the file's bands. `good` marks the good ones if the bad are kept."""
    numbers = np.arange(1, len(image.bands) + 1) if image.numbers is None else image.numbers
    coords: dict[Any, Any] = {"band": np.asarray(numbers)}
    for name, spectral in (("wavelength", image.wavelength), ("fwhm", image.fwhm)):
        if spectral is not None:
            coords[name] = "band", np.asarray(spectral, np.float64), {"units": "nm"}
    if good is not None and not good.all():
        coords["good_band"] = "band", good
    if image.time is not None:
        coords["time"] = image.time
    return coords | image.coords


def _with_layers(coords: dict[Any, Any], image: Image, blocks: Any) -> dict[Any, Any]:
    """Add the auxiliary layers, and the masks that are made from them."""
    layers = {name: _layer(layer, blocks) for name, layer in image.layers.items()}
    shown = {name: layers[name] for name, layer in image.layers.items() if not layer.hidden}
    coords = coords | shown | flags.by_rules(image.masks, layers)
    if "flags" in image.layers:
        coords |= flags.from_meanings(coords["flags"])
    return coords


def _check(image: Image, source: object) -> None:
    if not image.bands:
        raise ValueError(f"{source} holds no bands. Check that it is the product's image file.")
    whole = Decoded(image.bands)
    limits.check_cube_shape(source, whole.shape)
    parts = {id(band.part): band.part for band in image.bands}.values()
    sizes: set[tuple[int, ...]] = {(part.sizes["y"], part.sizes["x"]) for part in parts}
    sizes |= {layer.stored.shape for layer in image.layers.values()}
    if len(sizes) > 1:
        raise ValueError(
            f"The bands and layers of {source} differ in size: {sorted(sizes)}. "
            "Check that they all come from one product."
        )
    for part in parts:
        if part.stored.dtype.kind not in "biuf":
            raise ValueError(f"{source} holds {part.stored.dtype} values. Save real numbers.")
    for name, values in (("wavelengths", image.wavelength), ("band widths", image.fwhm)):
        if values is not None and np.shape(values) != (len(image.bands),):
            raise ValueError(
                f"{source} gives {np.size(values)} {name} for {len(image.bands)} bands. "
                "Correct its metadata."
            )


def _chunks(
    decoded: Decoded, block: tuple[int, int] | None, asked: Any, source: object
) -> ChunkSizes:
    *frames, bands, height, width = decoded.shape
    rows, columns = tile_chunks(bands, height, width)
    if bands * rows[0] * width * decoded.dtype.itemsize <= _STRIP_BYTES:
        columns = (width,)
    if block is not None:
        rows, columns = split(height, block[0]), split(width, block[1])
    limits.check(source, "chunks", math.prod(frames) * len(rows) * len(columns), limits.MAX_CHUNKS)
    blocks = (*((1,) * length for length in frames), (bands,), rows, columns)
    if asked is None:
        return blocks
    if isinstance(asked, dict):
        if unknown := set(asked) - set(decoded.dims):
            raise ValueError(
                f"chunks= names {unknown}, but the dimensions are {decoded.dims}. Use those names."
            )
        asked = tuple(asked.get(dim, each) for dim, each in zip(decoded.dims, blocks, strict=True))
    try:
        blocks = da.core.normalize_chunks(asked, decoded.shape, dtype=decoded.dtype)
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise ValueError(
            f"chunks={asked!r} does not fit the shape {decoded.shape}. Give sizes, as in "
            "chunks={'y': 256}."
        ) from error
    if (count := math.prod(map(len, blocks))) > limits.MAX_CHUNKS:
        raise ValueError(
            f"chunks= cuts {source} into {count:,} chunks, above xunmix's limit of "
            f"{limits.MAX_CHUNKS:,}. Ask for larger ones."
        )
    return blocks


class _Sliceable:
    """Gives a stored array NumPy's basic indexing, so that dask can read less than a chunk."""

    def __init__(self, stored: Stored) -> None:
        self.stored, self.shape, self.ndim = stored, stored.shape, len(stored.shape)
        self.dtype = stored.dtype.newbyteorder("=")

    def __getitem__(self, key: tuple) -> np.ndarray:
        key = (*key, *(slice(None),) * (self.ndim - len(key)))
        box, within = [], []
        for item, length in zip(key, self.shape, strict=True):
            at = range(length)[item]
            ends = (at, at) if isinstance(at, int) else (at[0], at[-1]) if at else (0, -1)
            box.append(slice(min(ends), max(ends) + 1) if ends[1] >= 0 else slice(0, 0))
            within.append(0 if isinstance(at, int) else slice(None, None, at.step))
        shape = box_shape(tuple(box))
        values = self.stored.read(tuple(box)) if all(shape) else np.empty(shape, self.dtype)
        return values[tuple(within)].astype(self.dtype, copy=False)


def lazy(stored: Stored, chunks: Any) -> da.Array:
    array = _Sliceable(stored)
    name = "open-cube-" + hashlib.sha256(pickle.dumps((stored, chunks))).hexdigest()[:32]
    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.from_array(array, chunks, name, fancy=False, meta=meta, inline_array=True)


def _layer(layer: AuxiliaryLayer, chunks: ChunkSizes) -> xr.Variable:
    if layer.encoding is None:
        values = lazy(layer.stored, chunks)
    else:
        values = lazy(Decoded([Band(Part(layer.stored), 0, layer.encoding)]), ((1,), *chunks))[0]
    return xr.Variable(("y", "x"), values, layer.attrs)
