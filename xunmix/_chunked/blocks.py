"""Per-pixel work with known spectra, on whatever blocks the cube comes in."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from xunmix._chunked.raster import Array, Raster, blockwise, clean, occupied
from xunmix._chunked.threads import in_threads, single_threaded_blas, thread_count
from xunmix._errors import warn

PixelFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From (band, pixel) floats and (spectrum, band) spectra to (output, pixel) values."""
ProbeCheck = Callable[[np.ndarray, np.ndarray], None]
"""Raises if (spectrum, band) spectra cannot go with these (pixel, band) pixels."""

_BLOCK_PIXELS = 100_000
_LEAST_BLOCK_PIXELS = 4096
_CHUNK_VALUES = 64_000_000
_PROBE_PLACES = ((0.5, 0.5), (0.25, 0.25), (0.75, 0.75), (0.25, 0.75), (0.75, 0.25))
_PROBE_WIDTH = 12
_LEAST_PROBE_PIXELS = 32


def map_pixels(
    raster: Raster,
    spectra: np.ndarray,
    function: PixelFunction,
    n_outputs: int,
    *,
    probe: bool = True,
    check: ProbeCheck | None = None,
) -> Array:
    """Apply `function` to every pixel, giving float32 (output, frame, row, column).

    Bands where a spectrum is NaN are left out. With `probe`, so are those that are dead in five
    small windows of the cube, and `check` sees those windows' pixels. Lazy stays lazy.
    """
    bands: Array = np.isfinite(spectra).all(axis=0)
    if probe:
        judge = partial(_probe, spectra=spectra, fills=raster.fills, check=check)
        pixels: Array = np.concatenate(_probe_windows(raster), axis=1)
        if raster.lazy:
            bands = pixels.rechunk(-1).map_blocks(judge, drop_axis=1, meta=np.empty(0, bool))
        else:
            bands = judge(pixels)
    work = partial(_map_block, spectra=spectra, fills=raster.fills, function=function)
    return (_lazily if raster.lazy else _now)(raster, work, bands, n_outputs)


def _map_block(
    block: np.ndarray,
    mask: np.ndarray | None,
    bands: np.ndarray,
    *,
    spectra: np.ndarray,
    fills: tuple[float, ...],
    function: PixelFunction,
) -> np.ndarray:
    if not bands.any():  # The probe met no data, so the block has to speak for itself.
        bands = np.isfinite(spectra).all(axis=0)
        present = bands & _present(clean(block, None, fills).reshape(len(block), -1))
        bands = present if present.any() else bands
    pixels = clean(block, mask, fills, bands).reshape(np.count_nonzero(bands), -1)
    spectra, n = np.ascontiguousarray(spectra[:, bands]), pixels.shape[1]
    # In parts, so that the function's float64 work does not grow with the block.
    with single_threaded_blas():
        parts = [function(pixels[:, part], spectra) for part in _slices(n, n // _BLOCK_PIXELS + 1)]
    out = np.concatenate(parts, axis=1, dtype=np.float32, casting="unsafe")
    return out.reshape(len(out), *block.shape[1:])


def _now(raster: Raster, work: Callable, bands: np.ndarray, n_outputs: int) -> np.ndarray:
    _, frames, height, width = raster.shape
    out = np.empty((n_outputs, frames, height, width), np.float32)
    pixels, threads = height * width, thread_count()
    parts = threads * -(-pixels // (threads * _BLOCK_PIXELS))
    parts = max(1, min(parts, pixels // _LEAST_BLOCK_PIXELS))
    row_parts = min(parts, height)

    def fill(where: tuple[slice, ...]) -> None:
        out[:, *where] = work(*raster.cut(*where), bands)

    slices = _slices(frames, frames), _slices(height, row_parts), _slices(width, parts // row_parts)
    in_threads(fill, list(itertools.product(*slices)), "Unmixing")
    return out


def _slices(length: int, parts: int) -> list[slice]:
    return [slice(length * i // parts, length * (i + 1) // parts) for i in range(parts)]


def _lazily(raster: Raster, work: Callable, bands: Array, n_outputs: int) -> Array:
    frames, rows, columns = raster.values.chunks[1:]
    # Joining chunks along the bands, or a wide output, must not make a huge block.
    row_size = max(raster.shape[0], n_outputs) * max(frames) * max(columns)
    if row_size * max(rows) > _CHUNK_VALUES:
        rows = max(1, _CHUNK_VALUES // 2 // row_size)
    values, mask = raster.rechunked(frames, rows, columns)
    return blockwise(work, n_outputs, values, mask, bands)


def _probe_windows(raster: Raster) -> list[Array]:
    """(band, pixel) windows fixed to the image, so that chunks cannot change what they show."""
    n_bands, frames, height, width = raster.shape
    rows = min(height, _PROBE_WIDTH)
    columns = min(width, _PROBE_WIDTH**2 // rows)
    corners = {
        (i * frames // len(_PROBE_PLACES), int(y * (height - rows)), int(x * (width - columns)))
        for i, (y, x) in enumerate(_PROBE_PLACES)
    }
    windows = [raster.values[:, f, y : y + rows, x : x + columns] for f, y, x in sorted(corners)]
    return [(w.rechunk(-1) if raster.lazy else w).reshape(n_bands, -1) for w in windows]


def _present(pixels: np.ndarray) -> np.ndarray:
    return np.isfinite(pixels[:, occupied(pixels)]).any(axis=1)


def _probe(
    stored: np.ndarray, *, spectra: np.ndarray, fills: tuple[float, ...], check: ProbeCheck | None
) -> np.ndarray:
    """The bands to use, or none if these pixels cannot tell."""
    pixels = clean(stored, None, fills)
    covered = np.isfinite(spectra).all(axis=0)
    bands = covered & _present(pixels)
    pixels = pixels[:, occupied(pixels) & np.isfinite(pixels[bands]).all(axis=0)]
    if not bands.any() or not pixels.size:
        return bands
    varying = bands & (pixels != pixels[:, :1]).any(axis=1)
    stuck = (bands != varying).any() and pixels.shape[1] >= _LEAST_PROBE_PIXELS
    if stuck and 2 * varying.sum() > bands.sum() and _can_spare(spectra, bands, varying):
        bands = varying
    if check is not None:
        check(spectra[:, bands], pixels[bands].T)
    if (bands != covered).any():
        warn(describe_dead_bands(covered & ~bands))
    return bands


def _can_spare(spectra: np.ndarray, bands: np.ndarray, fewer: np.ndarray) -> bool:
    """A band can also be constant because the one material that shows in it is absent here."""
    before, after = (np.linalg.svd(spectra[:, b], compute_uv=False) for b in (bands, fewer))
    significant = before[: len(after)] > 1e-9 * before[0]
    return bool(np.all(2 * after[significant] > before[: len(after)][significant]))


def describe_dead_bands(dead: np.ndarray) -> str:
    positions = np.flatnonzero(dead)
    listed = ", ".join(map(str, positions[:8])) + (", ..." if len(positions) > 8 else "")
    return (
        f"{len(positions)} of {len(dead)} bands are empty or constant and were left out "
        f"(positions {listed}). Drop them from the cube to avoid this warning."
    )
