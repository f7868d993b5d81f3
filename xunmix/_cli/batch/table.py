"""The table of areas of many scenes, and its chart."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from xunmix import NoPlotsError
from xunmix._cli.messages import describe
from xunmix._cli.report import measure, report_errors
from xunmix._errors import warn
from xunmix._files.tables import write_table
from xunmix._progress import dask_progress
from xunmix._viz import cover
from xunmix._viz.looks import described_labels

_WHOLE_SCENE = "whole scene"
_LEADING_COLUMNS = ["scene", "date", "zone"]


def scene_table(result: xr.Dataset, name: str, options: Namespace) -> pd.DataFrame | None:
    """One scene's rows in the table of many, or None if the zones lie elsewhere."""
    has_plots = bool(options.plots) and _compared_with_plots(result, options)
    try:
        if options.zones:
            result.unmix.locate_zones(options.zones, column=options.column)
    except ValueError as error:
        warn(f"It gets no rows in the table of areas. {describe(error)}")
        return None
    with dask_progress("Measuring"):
        table = cover.as_table(measure(result, options, bool(options.zones), has_plots))
    if "time" not in table:
        table["time"] = result["time"].values[()] if "time" in result.coords else pd.NaT
    table = table.rename(columns={"time": "date"})
    table = table.assign(scene=name, zone=table.get("zone", _WHOLE_SCENE))
    return table[[*_LEADING_COLUMNS, *table.columns.drop(_LEADING_COLUMNS)]]


def _compared_with_plots(result: xr.Dataset, options: Namespace) -> bool:
    try:
        report_errors(result, options)
    except NoPlotsError as error:
        warn(f"Its areas are not corrected. {describe(error)}")
        return False
    return True


def write_series(
    tables: Sequence[pd.DataFrame], materials: xr.Dataset, options: Namespace
) -> list[str]:
    """Write the table and the chart of many scenes, and give their names."""
    table = pd.concat(tables, ignore_index=True)
    if pd.api.types.is_datetime64_any_dtype(table["date"].infer_objects()):
        table = table.assign(date=pd.to_datetime(table["date"])).sort_values("date", kind="stable")
    if options.areas:
        write_table(table, options.areas)
    if options.plot:
        from xunmix._viz.area_series import save_area_series

        labels = dict(zip(materials["endmember"].values, described_labels(materials), strict=True))
        save_area_series(table, materials, labels, options.plot)
    return [str(path) for path in (options.areas, options.plot) if path]


def is_of_many_scenes(path: Path) -> bool:
    """Whether `write_series` wrote the file, so that a rerun may bring it up to date."""
    if not path.is_file():
        return False
    if path.suffix.lower() == ".csv":
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.readline(200).startswith(",".join([*_LEADING_COLUMNS, "endmember,"]))
    from xunmix._viz.area_series import MARK

    return MARK.encode() in path.read_bytes()
