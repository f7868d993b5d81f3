"""Tables of plots that have a row for each plot and class."""

import numpy as np
import pandas as pd

from xunmix._analysis.plots.classes import COVER_WORDS, NAME_COLUMNS, as_numbers, class_names
from xunmix._analysis.plots.dates import date_cells
from xunmix._analysis.plots.samples import ID_COLUMNS
from xunmix._labelled.regions.features import find_column, words


def widened(table: pd.DataFrame, places: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """The table with a row for each plot and a column for each class, and each plot's first row.

    A table is long if it has a column of class names, and one that is called only "cover" or the
    like. Any other is returned as it is.
    """
    amounts = [h for h in table if words(h) and set(words(h)) <= COVER_WORDS | {"value"}]
    amounts = [heading for heading in amounts if as_numbers(table[heading]).notna().any()]
    naming = find_column(table.columns.drop(amounts), (*NAME_COLUMNS, "species", "variable"))
    if naming is None or len(amounts) != 1:
        return table, np.ones(len(table), bool)
    ids, dates = table.get(find_column(table, ID_COLUMNS)), date_cells(table, "time")
    keys = [*places.T, *(cells.to_numpy() for cells in (ids, dates) if cells is not None)]
    names = class_names(table[naming]).to_numpy()
    if ids is None:  # Outside the scene, plots have no pixel to tell them apart.
        outside = np.isnan(places[:, 0])
        keys.append(outside * pd.Series(outside).groupby(names).cumsum().to_numpy(float))
    plots = pd.DataFrame(dict(enumerate(keys))).groupby(
        list(range(len(keys))), sort=False, dropna=False
    )
    first = plots.cumcount().to_numpy() == 0
    cells = pd.DataFrame(
        {"plot": plots.ngroup(), "name": names, "cover": table[amounts[0]].to_numpy()}
    )
    if cells.duplicated(["plot", "name"]).any():
        raise ValueError(
            f"A plot has several rows for one {naming!r}. Add them up, or give each plot its own "
            "name in a column called plot."
        )
    # Where plots list several classes, one that is not listed was not found.
    listed = cells.dropna(subset="name").astype({"cover": object}).set_index(["plot", "name"])
    wide = listed["cover"].unstack(fill_value=np.nan if first.all() else 0)
    wide = wide.reindex(index=cells["plot"][first], columns=pd.unique(cells["name"].dropna()))
    if not first.all():  # A plot that lists no value at all was not measured.
        unmeasured = listed["cover"].isna().groupby("plot").all()
        wide.loc[unmeasured.index[unmeasured]] = np.nan
    rest = table[first].drop(columns=[naming, *amounts])
    return pd.concat([rest, wide.set_axis(rest.index)], axis=1), first
