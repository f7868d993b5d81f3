"""The tables that ``xunmix run`` prints, and writes as CSV."""

import textwrap
from argparse import Namespace
from collections.abc import Sequence

import xarray as xr

from xunmix._cli.messages import one_line
from xunmix._cli.recipe import plots_settings
from xunmix._files import atomic
from xunmix._files.tables import write_table
from xunmix._progress import dask_progress
from xunmix._viz import cover
from xunmix._viz.looks import described_labels

_MOST_ROWS = 30
_MOST_ZONES = 10
_NEARLY_COMPLETE = 0.99
_ERRORS = {"n": "Plots", "mae": "MAE", "rmse": "RMSE", "bias": "Bias", "r2": "R²"}


def summary(result: xr.Dataset, method: str) -> str:
    explanation = result.attrs.get("explanation", "")
    return f"{result.sizes['endmember']} endmembers, by {method}. {explanation}"


def check_zones(cubes: Sequence[xr.DataArray], options: Namespace) -> None:
    """If the zones suit none of the scenes, say so before the long work."""
    for cube in cubes if options.zones else ():
        try:
            cube.unmix.locate_zones(options.zones, column=options.column)
            return
        except ValueError:
            if cube is cubes[-1]:
                raise


def report_areas(result: xr.Dataset, options: Namespace) -> None:
    labels = described_labels(result)
    with dask_progress("Measuring"):
        if options.plots:
            report_errors(result, options)
        areas = measure(result, options, zoned=False)
        _print_areas(labels, areas, cover.match_columns(result) if "match" in result else {})
        _print_valid_part(float(result["abundances"].isel(endmember=0).notnull().mean()), "scene")
        if options.zones:
            areas = measure(result, options, zoned=True)
            for zone in areas["zone"].values[:_MOST_ZONES]:
                print(f"Zone {one_line(zone)}")
                _print_zone(labels, areas.sel(zone=zone))
            if (more := areas.sizes["zone"] - _MOST_ZONES) > 0:
                print(f"{more} more zones are not shown; --areas writes them all.")
    if "time" in result.dims:
        print("  The figures are means over time.")
    if options.areas:
        write_table(cover.as_table(areas), options.areas)


def measure(
    result: xr.Dataset, options: Namespace, zoned: bool, plots: bool = True
) -> xr.DataArray:
    zones = (options.zones, options.column) if zoned else ()
    if not (plots and options.plots):
        return cover.totals(result, options.pixel_area, *zones)
    design = {"strata": options.plots_strata, "weights": options.plots_weights}
    settings = {"reference": options.plots, **design, **plots_settings(options)}
    return cover.totals(result, options.pixel_area, *zones, **settings)


def report_errors(result: xr.Dataset, options: Namespace) -> None:
    scores = result.unmix.validate(options.plots, **plots_settings(options))
    columns = {"Class": [one_line(name) for name in scores["endmember"].values]}
    for key, heading in _ERRORS.items():
        columns[heading] = [f"{value:.{0 if key == 'n' else 3}f}" for value in scores[key].values]
    print("Compared with the field plots:")
    _print_table(columns, range(scores.sizes["endmember"]))
    note = (
        f"{scores.attrs.get('note', '')} The areas are corrected by the plots. They and their "
        "intervals are valid only if the plots are a probability sample, such as a random one."
    )
    print(textwrap.fill(note.strip(), 100, initial_indent="  ", subsequent_indent="  "))
    if options.validation and options.validation.suffix.lower() == ".csv":
        table = scores[list(_ERRORS)].reset_coords(drop=True).to_dataframe()
        write_table(table.reset_index(), options.validation)
    elif options.validation:
        drawn = scores.unmix.one_to_one()
        with atomic.replacing([options.validation]) as (staged,):
            drawn.savefig(staged, dpi=drawn.dpi)


def _print_zone(labels: list[str], areas: xr.DataArray) -> None:
    _print_areas(labels, areas, {})
    if (whole := float(areas["zone_area"])) > 0:
        _print_valid_part(float(areas["valid_area"].fillna(0).mean()) / whole, "zone")


def _print_valid_part(fraction: float, place: str) -> None:
    """Under clouds or a mask, the table describes only a part of the place."""
    if not fraction:
        print(f"  No part of the {place} has data.")
    elif fraction < _NEARLY_COMPLETE:
        print(
            f"  Only {cover.rounded(100 * fraction)}% of the {place} has data. "
            "The cover and the areas describe that part alone."
        )


def _print_areas(labels: list[str], areas: xr.DataArray, more_columns: cover.Columns) -> None:
    columns = {"Material": list(map(one_line, labels))} | cover.cover_columns(areas) | more_columns
    sizes = areas.variable.mean(set(areas.dims) - {"endmember"}).values
    shown = sorted((-sizes).argsort(kind="stable")[:_MOST_ROWS])
    _print_table(columns, shown)
    if more := len(sizes) - len(shown):
        print(f"  and {more} with less cover")


def _print_table(columns: cover.Columns, shown: Sequence[int]) -> None:
    rows = [list(columns), *([cells[i] for cells in columns.values()] for i in shown)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
