import csv
import io
import shutil
import warnings

import numpy as np
import openpyxl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xunmix
from xunmix import XunmixWarning, open_library, save_library

CENTRES = [450.5, 550, 650, 850]
VALUES = [[0.1, 0.15, 0.25, 0.3], [0.05, 0.1, 0.04, 0.5]]
COLUMNS = "Wavelength,soil,grass\n450.5,0.1,0.05\n550,0.15,0.1\n650,0.25,0.04\n850,0.3,0.5\n"
ROWS = "name,450.5,550,650,850\nsoil,0.1,0.15,0.25,0.3\ngrass,0.05,0.1,0.04,0.5\n"
PLOT = (
    "ENVI ASCII Plot File [Mon]\nColumn 1: X Axis\nColumn 2: soil~~0##0,0,0\nColumn 3: grass~~1\n"
)

FORMS = {
    "clean": lambda text: text.encode(),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "bom and crlf": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "title": lambda text: ("Field day,2024\nGröße in µm\n,,\n" + text + ",,\nEnd\n").encode(
        "cp1252"
    ),
    "margin": lambda text: "".join(f",{line},\n" for line in text.splitlines()).encode(),
}


def read(tmp_path, content, name="é 1.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return open_library(tmp_path / name, **options)


def check(library, names=("soil", "grass")):
    assert tuple(library.endmember.values) == names
    np.testing.assert_allclose(library.wavelength, CENTRES)
    np.testing.assert_allclose(library, VALUES)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("text", [COLUMNS, ROWS], ids=["columns", "rows"])
def test_tables_as_people_save_them(tmp_path, text, form):
    library = read(tmp_path, FORMS[form](text))
    check(library)
    assert "material" not in library.coords


@pytest.mark.parametrize(
    "text",
    [
        ROWS.replace("450.5,550,650,850", "0.4505 µm,0.55 µm,0.65 µm,0.85 µm"),
        ROWS.replace("450.5,550,650,850", "X450.5,X550,X650,X850"),
        ROWS.replace("name", "Wavelength (nm)"),
        ROWS.replace("name", "").replace("\n", ",site\n"),
        ROWS.replace("name", "id,name").replace("soil", "1,soil").replace("grass", "2,grass"),
        COLUMNS.replace("Wavelength", ""),
        COLUMNS.replace("Wavelength", "Μήκος"),
        COLUMNS.replace("grass\n", "grass\nnm,-,-\n"),
        "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(COLUMNS.split())),
        "λ [µm];soil (%);grass (%)\n.4505;10;5\n.55;15;10\n.65;25;4\n.85;30;50\n",
        PLOT + COLUMNS.partition("\n")[2].replace(",", "  "),
    ],
)
def test_other_headings(tmp_path, text):
    check(read(tmp_path, text))


def test_names_that_are_numbers(tmp_path):
    check(read(tmp_path, COLUMNS.replace("soil,grass", "7,12")), ("7", "12"))
    check(read(tmp_path, ROWS.replace("soil", "7").replace("grass", "12")), ("7", "12"))


def test_a_missing_wavelength_is_not_a_heading(tmp_path):
    library = read(tmp_path, COLUMNS.replace("450.5", "NA"))
    np.testing.assert_array_equal(library, VALUES)
    assert np.isnan(library.wavelength[0])
    with pytest.raises(ValueError, match="where a wavelength belongs"):
        read(tmp_path, ROWS.replace("550", "55O"))


def test_classes(tmp_path):
    text = "Name,Class,Site,400,500\na,soil,n,1,2\nb,soil,s,3,4\nc,leaf,s,5,NA\n"
    assert list(read(tmp_path, text).material.values) == ["soil", "soil", "leaf"]
    assert list(read(tmp_path, text, material="site").material.values) == ["n", "s", "s"]
    assert "material" not in read(tmp_path, text, material=False).coords


def test_doubt_and_damage_are_named(tmp_path):
    doubtful = "wavelength\tsoil\n400\t1,250\n500\t2,500\n"
    with pytest.raises(ValueError, match="decimal="):
        read(tmp_path, doubtful)
    assert read(tmp_path, doubtful, decimal=",").values.tolist() == [[1.25, 2.5]]
    assert read(tmp_path, doubtful, decimal=".").values.tolist() == [[1250, 2500]]
    with pytest.raises(ValueError, match=r"'0\.1S'"):
        read(tmp_path, COLUMNS.replace("0.15", "0.1S"))


@pytest.mark.parametrize("text", [COLUMNS, ROWS], ids=["columns", "rows"])
def test_excel(tmp_path, text):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the campaign"])
    sheet = book.create_sheet()
    for line in text.split():
        sheet.append([float(c) if c[0].isdigit() else c for c in line.split(",")])
    book.save(tmp_path / "book.xlsx")
    check(open_library(tmp_path / "book.xlsx"))


def test_a_folder_of_different_grids(tmp_path):
    (tmp_path / "a.csv").write_text("nm,a\n400,0.4\n500,0.5\n600,0.6\n")
    (tmp_path / "b.txt").write_text("0.75 0.1\n0.65 0.2\n0.55 0.3\n")
    (tmp_path / "notes.txt").write_text("It rained.")
    with pytest.warns(XunmixWarning, match="1 of the folder's files"):
        library = open_library(tmp_path)
    np.testing.assert_allclose(library.wavelength, [400, 500, 550, 600, 650, 750])
    gap = [np.nan] * 2
    expected = [[0.4, 0.5, 0.55, 0.6, *gap], [*gap, 0.3, 0.25, 0.2, 0.1]]
    np.testing.assert_allclose(library, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "shape", "first_centre", "first_value", "n_classes"),
    [
        ("libraries/asd/ribb00003.asd.txt", (1, 2151), 350, 0.0116243, 0),
        ("libraries/berlin/library_berlin.sli", (75, 177), 460, None, 4),
        ("libraries/ecostress/a.spectrum.txt", (1, 561), 300, 0.0882, 0),
        ("libraries/ecostress/b.spectrum.txt", (1, 2151), 350, 0.01471, 0),
        ("libraries/splib07", (1, 13), 205.1, np.nan, 0),
        ("usgs/USGS_1995_Library.mat", (498, 224), 383.15, 0.0415862, 0),
        ("usgs/USGS_pruned_10_deg.mat", (62, 224), None, 0.0415862, 0),
        ("emit/basic_endmember_library.csv", (5, 224), 365.92981, 0, 3),
        ("jasper/spectral_library_jasperRidge.mat", (529, 198), None, None, 4),
        ("cuprite/Cuprite_GT_nEnd12.mat", (12, 224), 399.92, None, 0),
        ("goci/standard spectrum.txt", (1, 8), None, 0.019594, 0),
    ],
)
def test_real_libraries(data, name, shape, first_centre, first_value, n_classes):
    library = open_library(data / name)
    assert library.shape == shape
    assert library.indexes["endmember"].is_unique
    assert len(np.unique(library.coords.get("material", []))) == n_classes
    if first_centre:
        np.testing.assert_allclose(library.wavelength[0], first_centre, rtol=1e-6)
    if first_value is not None:
        np.testing.assert_allclose(library[0, 0], first_value, rtol=1e-5)


NAMES = st.text(st.sampled_from("ab 1.=+-@,;{}'\"\n\té藻"), min_size=1).map(str.strip).filter(bool)


@pytest.mark.parametrize("suffix", [".csv", ".sli"])
@settings(max_examples=80)
@given(
    st.lists(NAMES, min_size=1, max_size=5, unique=True),
    st.integers(2, 12),
    st.sampled_from(["none", "centres", "widths", "shuffled"]),
    st.booleans(),
    st.sampled_from([1, 1e-6, 10_000]),
)
def test_round_trip(tmp_path, suffix, names, n_bands, bands, grouped, unit):
    rng = np.random.default_rng(n_bands)
    library = xr.DataArray(rng.random((len(names), n_bands)) * unit, dims=("endmember", "band"))
    library[0, 2:3] = np.nan
    library = library.assign_coords(endmember=names, band=np.arange(n_bands) + 1)
    centres = rng.uniform(400, 2500, n_bands)
    if bands != "none":
        library["wavelength"] = ("band", centres if bands == "shuffled" else np.sort(centres))
    if bands == "widths":
        library["fwhm"] = ("band", rng.uniform(5, 12, n_bands))
    if grouped:
        library["material"] = ("endmember", ["=x, {y}"] * len(names))
    save_library(library, tmp_path / f"saved{suffix}")
    xr.testing.assert_equal(open_library(tmp_path / f"saved{suffix}"), library)


def test_names_stay_text(tmp_path):
    names = ["=cmd()", "@a", "b}\nlines = 9"]
    library = xr.DataArray(np.eye(3), {"endmember": names}, ("endmember", "band"))
    for suffix in (".csv", ".sli"):
        save_library(library, tmp_path / f"a{suffix}")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert [row[0][0] for row in csv.reader(file)] == list("n''b")
    assert "\nlines = 9" not in (tmp_path / "a.hdr").read_text("utf-8")
    assert "material" not in open_library(tmp_path / "a.sli").coords


PIECES = [
    *',;\t \n\n\n"',
    "1",
    "0.5",
    "400",
    "500",
    "1e999",
    "-",
    "nan",
    "x",
    "nm",
    "name",
    "class",
    "fwhm",
    "wavelength",
    "%",
]
STARTS = ["", "", COLUMNS, ROWS, PLOT, "X Units: nm\n", "a Record=1: b c d\n"]
TEXTS = st.builds(
    lambda start, pieces: (start + "".join(pieces)).encode(),
    st.sampled_from(STARTS),
    st.lists(st.sampled_from(PIECES), max_size=40),
)


@settings(max_examples=400)
@given(TEXTS | st.binary(), st.sampled_from(["a.csv"] * 6 + ["a.mat", "a.xlsx", "a.sli"]))
def test_any_bytes_give_a_library_or_a_clear_error(tmp_path, content, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xunmix.XunmixWarning)
        try:
            assert read(tmp_path, content, name).dims == ("endmember", "band")
        except (ValueError, OSError) as error:
            assert name in str(error)


def test_limits_and_truncation(tmp_path):
    xr.DataArray(np.ones((1, 100_001), "i1"), dims=("endmember", "band")).to_netcdf(
        tmp_path / "a.nc"
    )
    with pytest.raises(ValueError, match="100,001 bands"):
        open_library(tmp_path / "a.nc")
    save_library(np.ones((3, 5)), tmp_path / "a.sli")
    header = (tmp_path / "a.hdr").read_text("utf-8")
    for lines, error, message in (("4", OSError, "truncated"), ("900000000", ValueError, "limit")):
        (tmp_path / "a.hdr").write_text(header.replace("lines = 3", f"lines = {lines}"), "utf-8")
        with pytest.raises(error, match=message):
            open_library(tmp_path / "a.sli")
    with pytest.raises(ValueError, match="limit"):
        read(tmp_path, "1," * 50_000 + "1\n" * 1000)


@pytest.mark.parametrize("heading", ["", "wavelength reflectance\n"])
@pytest.mark.parametrize(
    ("files", "names", "classes"),
    [
        (["clay_0.25", "clay_0.50"], ["clay_0.25", "clay_0.50"], None),
        (["St. Peter sand", "soil.wet"], ["St. Peter sand", "soil.wet"], None),
        (["grass/s", "soil/s"], ["grass", "soil"], None),
        (["ash/1", "ash/2", "oak/1", "oak/2"], ["ash 1", "ash 2", "oak 1", "oak 2"], None),
        (
            ["a/ash", "a/oak", "b/ash", "c/oak"],
            ["ash", "oak", "ash (2)", "oak (2)"],
            ["ash", "oak", "ash", "oak"],
        ),
    ],
)
def test_files_name_their_spectra(tmp_path, heading, files, names, classes):
    for file in files:
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / f"{file}.txt").write_text(f"{heading}450 0.1\n550 0.3\n650 0.2\n")
    found = open_library([tmp_path / f"{file}.txt" for file in files])
    assert found.endmember.values.tolist() == names
    assert (found.material.values.tolist() if "material" in found.coords else None) == classes


def test_a_spectrometers_numbering_in_two_folders_makes_no_classes(data, tmp_path):
    for folder in ("grass", "soil"):
        (tmp_path / folder).mkdir()
        for number in (1, 2):
            shutil.copy(data / "native" / "ww00045.asd", tmp_path / folder / f"s{number}.asd")
    found = open_library(tmp_path)
    assert found.endmember.values.tolist() == ["grass s1", "grass s2", "soil s1", "soil s2"]
    assert "material" not in found.coords


def test_streams_are_not_named_after_temporary_folders():
    streams = [io.StringIO("wavelength,reflectance\n450,0.1\n550,0.3\n") for _ in range(2)]
    assert open_library(streams).endmember.values.tolist() == ["file 1", "file 2"]


@pytest.mark.parametrize(("style", "factor"), [("0.0%", 1), ('0.0" %"', 100), ("General", 100)])
def test_percentages_in_a_workbook_are_divided_once(tmp_path, style, factor):
    book = openpyxl.Workbook()
    book.active.append(["Wavelength", "soil (%)", "grass (%)"])
    for centre, values in zip(CENTRES, factor * np.transpose(VALUES), strict=True):
        book.active.append([centre, *values])
        for cell in book.active[book.active.max_row][1:]:
            cell.number_format = style
    book.save(tmp_path / "book.xlsx")
    check(open_library(tmp_path / "book.xlsx"))


def test_a_number_sign_before_a_digit_is_a_comment_only_above_the_table():
    headed = open_library(io.StringIO("#Field day\n#450,550,650\n0.1,0.3,0.2\n0.4,0.1,0.2\n"))
    assert headed.wavelength.values.tolist() == [450, 550, 650]
    text = ROWS.replace("soil", "#1").replace("grass", "#2")
    assert open_library(io.StringIO(text)).endmember.values.tolist() == ["#1", "#2"]
    with pytest.raises(ValueError, match="'#550' stands where a number belongs"):
        open_library(io.StringIO(COLUMNS.replace("550", "#550")))


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_row_that_is_commented_out_is_left_out(separator):
    rows = "# wl,a,b\n450,0.1,0.2\n# 550,0.9,0.9\n650,0.3,0.4\n750,0.5,0.6\n# 850,-1e-3,0.9"
    text = rows.replace(",", separator)
    found = open_library(io.StringIO(text))
    expected = np.loadtxt(io.StringIO(text), delimiter=separator).T
    np.testing.assert_allclose([found.wavelength, *found], expected)


def test_units_in_a_comment_under_the_headings():
    found = open_library(io.StringIO("wl a b\n# nm % %\n450 10 20\n550 30 5\n"))
    np.testing.assert_allclose(found, [[0.1, 0.3], [0.2, 0.05]])


def test_material_applies_to_a_library_in_netcdf(tmp_path):
    labels = {"material": ("endmember", ["land"] * 2), "kind": ("endmember", ["bare", "plant"])}
    open_library(io.StringIO(ROWS)).assign_coords(labels).to_netcdf(path := tmp_path / "a.nc")
    assert open_library(path).material.values.tolist() == ["land", "land"]
    assert "material" not in open_library(path, material=False).coords
    assert open_library(path, material="kind").material.values.tolist() == ["bare", "plant"]
    with pytest.raises(ValueError, match="no coordinate 'colour'"):
        open_library(path, material="colour")
