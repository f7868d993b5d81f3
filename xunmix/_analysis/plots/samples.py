"""Pairing the rows of a table of reference values with a table of spectra."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from xunmix._errors import warn
from xunmix._labelled.cubes.dims import Labelled, spatial_dims
from xunmix._labelled.regions.features import find_column

ID_COLUMNS = ("plot", "plotid", "sample", "sampleid", "id", "name", "site", "siteid")


def pair_samples(table: pd.DataFrame, scene: Labelled) -> np.ndarray:
    """(pair, 2): a row and its sample. By label if the two share any, and otherwise in order."""
    (dim,) = spatial_dims(scene)
    count = scene.sizes[dim]
    ours = {name: c.values for name, c in scene.coords.items() if c.dims == (dim,)}
    ours = {name: v for name, v in ours.items() if name == dim or v.dtype.kind in "OUSiu"}
    if (pairs := _pair_by_label(table, ours, dim, count)) is not None and len(pairs):
        return pairs
    named = any(k.dtype.kind not in "fiu" for k in (table.index, *map(table.get, _ids(table))))
    if len(table) != count or (named and dim in ours and ours[dim].dtype.kind in "OUS"):
        raise ValueError(
            f"The reference's {len(table)} rows cannot be paired with the {count} spectra, which "
            f"are labelled {', '.join(scene[dim].values[:3].astype(str))}, ... Give it a column "
            f"named {dim!r} with those labels, or one row for each spectrum, in the same order."
        )
    if not table.index.is_monotonic_increasing and set(table.index) == set(range(count)):
        warn(
            "The spectra have no labels, so the reference's rows were paired with them in order. "
            "If its index gives the spectra's numbers, sort it first, with sort_index()."
        )
    return np.column_stack([np.arange(count)] * 2)


def _pair_by_label(
    table: pd.DataFrame, ours: dict[Hashable, np.ndarray], dim: Hashable, count: int
) -> np.ndarray | None:
    """Try the table's key columns and its index against `ours`, the samples' own labels."""
    keys = _keys(table, [str(name).lower() for name in ours])
    pairs = [
        _pairs(key, labels)
        for key in keys
        for labels in ours.values()
        if len(np.unique(labels.astype(str))) > count / 10
    ]
    # Sorting or filtering a table leaves it an index that says nothing about unlabelled spectra.
    in_order = dim not in ours and len(table) == count
    if not in_order and (table.index.name or not table.index.equals(pd.RangeIndex(len(table)))):
        pairs.append(_pairs(table.index.to_series(), ours.get(dim, np.arange(count))))
    # The best key pairs the most rows, each with the fewest samples.
    return max(pairs, key=lambda found: (len(set(found[:, 0])), -len(found)), default=None)


def _ids(table: pd.DataFrame) -> list:
    return [heading for heading in table if find_column([heading], ID_COLUMNS) is not None]


def _keys(table: pd.DataFrame, names: list[str]) -> list[pd.Series]:
    """The columns that may hold the samples' labels."""
    return [
        cells
        for heading, cells in table.items()
        if cells.dtype.kind not in "bfiu" or heading in _ids(table) or str(heading).lower() in names
    ]


def _pairs(keys: pd.Series, labels: np.ndarray) -> np.ndarray:
    """Repeated spectra of one sample all get its row."""
    texts = [
        pd.Series(each).astype(str).str.strip().str.removesuffix(".0").to_numpy()
        for each in (keys.to_numpy(), labels)
    ]
    if np.array_equal(*texts):
        return np.column_stack([np.arange(len(labels))] * 2)
    rows, samples = (pd.DataFrame({"key": text}).dropna().reset_index() for text in texts)
    return rows.merge(samples, on="key")[["index_x", "index_y"]].to_numpy(int)
