"""Handing the blocks of several arrays to a writer in this process, as they become ready."""

import threading
import uuid
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np

from xunmix._chunked.raster import Array
from xunmix._progress import dask_progress, on_cluster

Writer = Callable[[Any, tuple[slice, ...], np.ndarray], None]
"""Takes an array's name, a block's place in that array, and the block."""


def stream(arrays: Mapping[Hashable, Array], write: Writer) -> None:
    """Compute the arrays in one graph, so that shared work is done once, and keep no block.

    `write` is called by one thread at a time, and never after this function has ended. Workers of
    a cluster do not write: they need no shared disk, and one that dies cannot damage the file.
    """
    lazy = {name: array for name, array in arrays.items() if not isinstance(array, np.ndarray)}
    for name in arrays.keys() - lazy.keys():
        write(name, tuple(slice(0, length) for length in arrays[name].shape), arrays[name])
    if not lazy:
        return
    edges = {name: [np.cumsum((0, *sizes)) for sizes in a.chunks] for name, a in lazy.items()}
    lock, ended = threading.Lock(), threading.Event()

    def deliver(name: Hashable, block: np.ndarray, block_id: tuple[int, ...]) -> np.ndarray:
        where = [slice(*map(int, e[i : i + 2])) for e, i in zip(edges[name], block_id, strict=True)]
        with lock:
            if not ended.is_set():
                write(name, tuple(where), np.asarray(block))
        return np.zeros((1,) * len(where), bool)

    try:
        with dask_progress("Saving"):
            _compute(lazy, deliver)
    finally:
        with lock:  # Tasks that were running when another failed are still running.
            ended.set()


def _compute(lazy: Mapping[Hashable, Array], deliver: Callable[..., np.ndarray]) -> None:
    import dask
    import dask.multiprocessing

    scheduler: Any = dask.base.get_scheduler()
    if on_cluster():
        return _from_cluster(scheduler.__self__, lazy, deliver)
    receipts = [
        array.map_blocks(
            partial(deliver, name),
            name=f"save-{uuid.uuid4().hex}",
            chunks=(1,) * array.ndim,
            meta=np.empty((0,) * array.ndim, bool),
        )
        for name, array in lazy.items()
    ]
    # Other processes could not reach the open file.
    dask.compute(*receipts, scheduler="threads" if scheduler is dask.multiprocessing.get else None)


def _from_cluster(
    client: Any, lazy: Mapping[Hashable, Array], deliver: Callable[..., np.ndarray]
) -> None:
    from distributed import as_completed, futures_of

    owners: dict[Any, list[Hashable]] = {}
    finished = as_completed(loop=client.loop)
    # Only `finished` holds the futures afterwards, so the cluster frees each block once written.
    for name, array in zip(lazy, client.persist(list(lazy.values())), strict=True):
        for future in futures_of(array):
            if future.key not in owners:
                finished.add(future)
            owners.setdefault(future.key, []).append(name)
    del array
    try:
        for future in finished:
            block = future.result()
            for name in owners[future.key]:
                deliver(name, block, future.key[1:])
    finally:
        finished.clear()
