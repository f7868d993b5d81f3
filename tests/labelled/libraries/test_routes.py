"""The same table means the same as a file, as a workbook and as a DataFrame."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import xunmix
from xunmix._labelled.bands.axis import wavelengths
from xunmix._labelled.libraries.library import as_library

NAMES = ["soil", "grass", "water"]
NM = np.arange(400, 750, 50)
VALUES = np.random.default_rng(0).uniform(0.05, 0.6, (3, len(NM))).round(4)
COLUMNS = pd.DataFrame({"wavelength": NM, **dict(zip(NAMES, VALUES, strict=True))})
ROWS = pd.DataFrame(VALUES, pd.Index(NAMES, name="name"), NM).reset_index()
LONG = COLUMNS.melt("wavelength", var_name="name", value_name="reflectance")


def as_csv(frame, **options):
    return io.StringIO(frame.to_csv(index=False, **options))


def as_workbook(frame):
    frame.to_excel(content := io.BytesIO(), index=False)
    return content


ROUTES = {
    "csv": lambda frame: xunmix.open_library(as_csv(frame)),
    "european": lambda frame: xunmix.open_library(as_csv(frame, sep=";", decimal=",")),
    "workbook": lambda frame: xunmix.open_library(as_workbook(frame)),
    "frame": as_library,
    "indexed": lambda frame: as_library(frame.set_index(frame.columns[0])),
    "read_csv": lambda frame: as_library(pd.read_csv(as_csv(frame))),
    "no header": lambda frame: as_library(pd.read_csv(as_csv(frame), header=None)),
    "text": lambda frame: as_library(frame.astype(str)),
    "records": lambda frame: as_library(frame.to_dict("records")),
}
PERCENT = {f"{name} (%)": (COLUMNS[name] * 100).round(2) for name in NAMES}
UNITS = pd.DataFrame([["um", "-", "-", "-"]], columns=COLUMNS.columns)
TABLES = {
    "columns": COLUMNS,
    "rows": ROWS,
    "long": LONG,
    "micrometres": COLUMNS.assign(wavelength=NM / 1000),
    "an unknown word above the wavelengths": COLUMNS.rename(columns={"wavelength": "Μήκος"}),
    "percent": COLUMNS[["wavelength"]].assign(**PERCENT),
    "percent in the cells": COLUMNS.assign(grass=[f"{v:.2%}" for v in VALUES[1]]),
    "a row of units": pd.concat([UNITS, COLUMNS.assign(wavelength=NM / 1000)], ignore_index=True),
    "a counter": COLUMNS.assign(index=range(len(NM))),
    "prefixed bands": ROWS.rename(columns={nm: f"Rrs_{nm}" for nm in NM}),
    "serial numbers": ROWS.assign(id=[7, 8, 9]),
    "long, in percent": LONG.assign(reflectance=LONG.reflectance * 100).rename(
        columns={"reflectance": "reflectance (%)"}
    ),
}


def assert_right(library, names=NAMES):
    assert library.endmember.values.tolist() == names and "material" not in library.coords
    np.testing.assert_allclose(wavelengths(library), NM)
    np.testing.assert_allclose(library, VALUES)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("table", TABLES)
def test_every_route_gives_the_same_library(table, route):
    assert_right(ROUTES[route](TABLES[table]))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("heading", ["wavelength", "band", "", "Μήκος"])
def test_spectra_may_be_named_like_bands(heading, route):
    names = ["B1", "B2", "B3"]
    assert_right(ROUTES[route](COLUMNS.set_axis([heading, *names], axis=1)), names)


@pytest.mark.parametrize(
    "route", [as_library, lambda f: xunmix.open_library(io.StringIO(f.to_csv()))]
)
def test_the_row_numbers_of_a_selection_are_no_wavelengths(route):
    pixels = pd.DataFrame(np.random.default_rng(0).random((600, 3)), columns=["B2", "B3", "B4"])
    np.testing.assert_allclose(route(pixels[400:]), pixels[400:])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "table, word",
    [
        (COLUMNS.assign(sand="#VALUE!"), "sand"),
        (COLUMNS.assign(sand=np.nan), "sand"),
        (ROWS.assign(moisture=[0.5, 0.2, 0.9]).iloc[:, [0, -1, *range(1, 8)]], "moisture"),
        (ROWS.assign(**{"75O": 0.5}), "75O"),
        (LONG.assign(sd=LONG.reflectance / 9), "sd"),
    ],
)
def test_a_column_that_is_left_out_is_named(table, word, route):
    with pytest.warns(xunmix.XunmixWarning, match=word):
        assert_right(ROUTES[route](table))


def is_said(route, frame):
    with warnings.catch_warnings(action="error", category=xunmix.XunmixWarning):
        try:
            route(frame)
        except (ValueError, xunmix.XunmixWarning):
            return True
    return False


@pytest.mark.parametrize("route", ["csv", "frame"])
@pytest.mark.parametrize("spoil", ["{}x", "O{}", "{}.5.", "#VALUE!"])
@pytest.mark.parametrize("table", ["columns", "rows", "long"])
def test_no_garbled_number_passes_in_silence(table, spoil, route):
    frame = TABLES[table]
    numeric = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind in "fi"]
    for row in (0, 1, len(frame) - 1):
        for column in {numeric[0], numeric[1], numeric[-1]}:
            spoilt = frame.astype(object)
            spoilt.iloc[row, column] = spoil.format(frame.iloc[row, column])
            assert is_said(ROUTES[route], spoilt), (row, column)


def test_an_array_in_a_frame_keeps_its_rows():
    """Rising counts could be wavelengths, and so could the first band of a series of mixtures."""
    rising = np.array([[900, 1400, 2100, 2600], [1300, 700, 3000, 1800], [2500, 900, 400, 100]])
    mixtures = np.linspace(rising[0], rising[2], 9)
    for values in (rising, mixtures, mixtures / 3000):
        np.testing.assert_array_equal(as_library(pd.DataFrame(values)), values)


@pytest.mark.parametrize("route", ROUTES)
def test_repeated_names_are_classes(route):
    table = ROWS.rename(columns={"name": "species"}).assign(species=list("aab"), site=list("xyz"))
    assert ROUTES[route](table).material.values.tolist() == list("aab")


def test_a_spectrometer_s_bare_index_is_its_wavelengths():
    nm = np.arange(350, 1000)
    frame = pd.DataFrame({f"B{i}": np.sin(nm / (90 * i)) ** 2 for i in (1, 2, 3)}, nm)
    np.testing.assert_array_equal(as_library(frame).wavelength, nm)


@pytest.mark.parametrize("names", [["clay 10 wt%", "clay 5 vol %"], ["wet (10 %)", "wet (20 %)"]])
def test_a_percentage_in_a_name_is_no_unit(names):
    frame = pd.DataFrame({"wavelength": NM, **dict(zip(names, VALUES, strict=False))})
    found = xunmix.open_library(as_csv(frame))
    assert found.endmember.values.tolist() == names
    np.testing.assert_allclose(found, VALUES[:2])


@pytest.mark.parametrize("frame", [ROWS, LONG], ids=["rows", "long"])
@pytest.mark.parametrize("date", ["2024-05-03", "3-May-24", pd.Timestamp("2024-05-03 10:30")])
def test_a_column_of_dates_does_not_name_the_spectra(frame, date):
    frame = frame.rename(columns={"name": "species"})
    frame.insert(0, "date", date)
    for found in (as_library(frame), xunmix.open_library(as_csv(frame))):
        assert found.endmember.values.tolist() == NAMES and "material" not in found.coords


def test_dates_name_a_series_of_one_site():
    dates = ["2024-05-03", "2024-06-03", "2024-07-03"]
    frame = ROWS.rename(columns={"name": "site"}).assign(site="meadow")
    frame.insert(0, "date", dates)
    assert xunmix.open_library(as_csv(frame)).endmember.values.tolist() == dates


@pytest.mark.parametrize("missing", [None, np.nan, ""])
def test_spectra_without_a_class_are_not_one_class(missing):
    classes = ("endmember", np.array(["bare", missing, missing], object))
    cube = as_library(ROWS).rename(endmember="pixel")
    result = cube.unmix.abundances(as_library(ROWS).assign_coords(material=classes))
    assert result.endmember.values.tolist() == ["bare", "grass", "water"]
    np.testing.assert_allclose(result.abundances, np.eye(3), atol=1e-5)


def test_names_in_bytes_are_text():
    stored = as_library(ROWS).assign_coords(endmember=np.char.encode(["půda", "a", "b"], "utf-8"))
    assert as_library(stored).endmember.values.tolist() == ["půda", "a", "b"]
