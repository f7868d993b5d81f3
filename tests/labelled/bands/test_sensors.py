"""A band's name stands for a wavelength only together with its sensor."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from broad_bands import ABUNDANCES, NAMES, NARROW, assert_true, cube, library, spectra

import xunmix
from xunmix import XunmixWarning

MSI = {"B01": 443, "B02": 492, "B03": 560, "B04": 665, "B05": 704, "B06": 740, "B07": 783}
MSI |= {"B08": 833, "B8A": 865, "B11": 1614, "B12": 2202}
OLI = {"B1": 443, "B2": 482, "B3": 561, "B4": 655, "B5": 865, "B6": 1609, "B7": 2201}
ETM = {"B1": 485, "B2": 560, "B3": 660, "B4": 835, "B5": 1650, "B7": 2215}
HLS = {name.replace("B", "B0"): centre for name, centre in OLI.items()}
MODIS = dict(zip(OLI, (645, 858, 469, 555, 1240, 1640, 2130), strict=True))
COMMON = {"blue": 492, "green": 560, "red": 665, "nir": 833, "swir16": 1614, "swir22": 2202}
DENSE = library(np.arange(350.0, 2600))


def spelt(bands, prefix):
    return {prefix + name[1:]: centre for name, centre in bands.items()}


def only(bands, *names):
    return {name: bands[name] for name in names}


def named(bands):
    return cube(list(bands.values()), band=list(bands))


def table(bands):
    return pd.DataFrame(spectra(list(bands.values())), NAMES, list(bands))


KNOWN = [MSI, spelt(OLI, "SR_B"), spelt(ETM, "SR_B"), spelt(MODIS, "sur_refl_b0")]


@pytest.mark.filterwarnings("ignore:The library does not cover")
@pytest.mark.parametrize("ours", KNOWN)
@pytest.mark.parametrize("theirs", KNOWN)
def test_any_two_sensors_pair_by_wavelength(ours, theirs):
    assert_true(named(theirs).unmix.abundances(table(ours)), atol=0.07)


def test_nothing_is_made_up_between_a_sensor_s_bands():
    with pytest.warns(XunmixWarning, match="does not cover"):
        found = xunmix.resample(table(spelt(OLI, "SR_B")), named(MSI))
    assert found.band[found[0].isnull()].values.tolist() == ["B05", "B06", "B07"]


@pytest.mark.filterwarnings("ignore:The library does not cover")
@pytest.mark.parametrize(
    "ours, theirs, platform",
    [(MSI, HLS, "landsat-8"), (spelt(OLI, "SR_B"), ETM, "LANDSAT_7"), (MSI, MODIS, "MODIS")],
)
def test_numbers_of_an_unknown_sensor_are_refused_and_the_remedy_works(ours, theirs, platform):
    with pytest.raises(ValueError, match=r"one sensor.*platform"):
        named(theirs).unmix.abundances(table(ours))
    assert_true(named(theirs).assign_attrs(platform=platform).unmix.abundances(table(ours)), 0.07)


def test_numbers_that_may_be_one_sensor_s():
    assert_true(named(OLI).unmix.abundances(table(OLI).iloc[:, ::-1]))
    assert_true(named(only(MSI, "B02", "B03", "B04")).unmix.abundances(table(MSI)))
    assert_true(
        named(only(OLI, "B4", "B5", "B6", "B7")).unmix.abundances(table(spelt(OLI, "SR_B")))
    )
    with pytest.warns(XunmixWarning, match="both are from one sensor"):
        assert_true(named(spelt(MODIS, "sur_refl_b0")).unmix.abundances(table(MODIS)))
    with pytest.warns(XunmixWarning, match="MODIS's bands"):
        xunmix.resample(library(sorted(MODIS.values())), named(MODIS))


def test_swir_2_is_known_by_the_bands_beside_it():
    visible = only(COMMON, "blue", "green", "red")
    for others in ({"nir_1": 833, "swir_2": 1614, "swir_3": 2202}, {"nir": 833, "swir_2": 2202}):
        assert_true(named(visible | others).unmix.abundances(table(MSI)))


@pytest.mark.parametrize("labels", [["19840301", "19840331", "19840430"], ["1990", "2000", "2010"]])
def test_dates_are_not_wavelengths(labels):
    assert "wavelength" not in cube(NARROW[:3], band=labels).unmix.vca(2).coords
    with pytest.raises(ValueError, match="no wavelengths"):
        xunmix.resample(DENSE, cube(NARROW[:3], band=labels))


@pytest.mark.parametrize("by_name", [True, False])
def test_thermal_bands_are_no_part_of_the_spectrum(by_name):
    scene = named(HLS | {"B10": 10_900, "B11": 12_000})
    scene[-2:] = np.linspace(20, 30, 18)
    if not by_name:
        scene = scene.assign_coords(band=[*OLI.values(), 10_900, 12_000])
    with pytest.warns(XunmixWarning, match="reflected spectrum"):
        assert scene.unmix.vca(3).endmembers.max() < 1
    with pytest.warns(XunmixWarning, match="reflected spectrum"):
        assert xunmix.remove_continuum(scene)[-2:].isnull().all()


def dated(*sensors):
    scenes = [
        cube(centres, wavelength=("band", centres), fwhm=("band", [30, 30, 30, 100, 90, 180]))
        for centres in sensors
    ]
    return xr.concat(scenes, "time", coords="different", compat="equals")


def test_wavelengths_that_vary_along_time():
    first = np.array(list(COMMON.values()), float)
    series = dated(first, first + np.array([0, 1, 0, 0, -3, -17]))
    assert series.wavelength.ndim == 2
    assert xunmix.resample(DENSE, series).wavelength[-1] == 2193.5
    assert_true(series.unmix.abundances(DENSE).isel(time=1), atol=0.02)
    with pytest.raises(ValueError, match="open_series"):
        dated(list(ETM.values()), list(only(OLI, *ETM).values())).unmix()
    mixed = xr.concat([named(ETM)] * 2, "time")
    with pytest.raises(ValueError, match="open_series"):
        mixed.assign_coords(platform=("time", ["landsat-7", "landsat-8"])).unmix()


def test_baselines_that_vary_along_time():
    baselines = {"s2:processing_baseline": ("time", ["03.01", "05.09"])}
    series = xr.concat([named(MSI), named(MSI) + 0.1], "time").assign_coords(baselines)
    with pytest.warns(XunmixWarning, match="baseline") as said:
        xunmix.remove_continuum(series)
    advice = str(said[0].message).partition("use ")[2].partition(", with")[0]
    assert_true(eval(advice, {"cube": series}).unmix.abundances(table(MSI)).isel(time=1))


@pytest.mark.parametrize("chunks", [None, {"y": 5}])
@pytest.mark.parametrize("stacked", [False, True], ids=["odc-stac", "stackstac"])
@pytest.mark.parametrize(
    "layer, clear, cloud, shadow",
    [("SCL", 4, 9, 3), ("scl", 5, 8, 3), ("qa_pixel", 21824, 22280, 23888), ("Fmask", 64, 66, 72)],
)
def test_named_masks_of_stac_cubes(layer, clear, cloud, shadow, stacked, chunks):
    flags = np.full(ABUNDANCES.shape[1:], clear, "u2")
    flags[0, :2] = cloud, shadow
    scene = named(COMMON).to_dataset("band").assign({layer: (("y", "x"), flags)})
    scene = (scene.to_array("band") if stacked else scene).expand_dims("time")
    scene = scene.chunk(chunks) if chunks else scene
    for mask, left_out in (("clear", [0, 1]), ("not_cloud", [0])):
        result = scene.unmix.abundances(table(COMMON), mask=mask)
        assert np.flatnonzero(result.rmse.isnull()).tolist() == left_out
    np.testing.assert_allclose(result.abundances.squeeze()[:, 1:], ABUNDANCES[:, 1:], atol=1e-4)


def test_the_continuum_sees_the_same_bands_as_unmixing():
    bands = spelt(MODIS, "sur_refl_b0")
    stated = cube(list(bands.values()), wavelength=("band", list(bands.values())))
    for given in (named(bands), named(bands).to_dataset("band")):
        found = xunmix.remove_continuum(given)
        np.testing.assert_allclose(found, xunmix.remove_continuum(stated), atol=1e-3)
    scene = cube(NARROW, wavelength=("band", NARROW), bbl=("band", np.arange(48) != 20))
    scene[20] = 2
    found = xunmix.remove_continuum(scene).dropna("band")
    np.testing.assert_allclose(found, xunmix.remove_continuum(scene[scene.bbl]))


def test_modis_s_divisor_after_xarray_multiplied_by_it():
    counts = (1e4 * named(spelt(MODIS, "sur_refl_b0"))).round().astype("i2").to_dataset("band")
    for band in counts.values():
        band.attrs = {"scale_factor": 10_000.0, "valid_range": [-100, 16_000]}
    assert_true(xr.decode_cf(counts).unmix.abundances(DENSE), atol=0.02)


def test_a_selection_of_a_library_s_own_bands_is_copied():
    own = library(NARROW)
    own[:, 7] = np.nan
    np.testing.assert_array_equal(xunmix.resample(own, NARROW[::6]), own[:, ::6])


@pytest.mark.parametrize("kept", [np.r_[320:425], np.r_[310:330, 340:400]])
def test_the_numbers_of_a_spectrometer_s_last_bands_are_not_wavelengths(kept):
    centres = np.linspace(380, 2500, 425)
    scene = cube(centres, band=np.arange(1, 426))
    assert scene[kept].unmix.describe().wavelengths is None
    scene.attrs["long_name"] = [f"{nm:.3f} nm" for nm in centres]  # As rioxarray gives them.
    np.testing.assert_allclose(scene[kept].unmix.describe().wavelengths, centres[kept], atol=1e-3)


@pytest.mark.parametrize(
    "labels",
    [
        ["Blue (450-520 nm)", "Green (520 - 600 nm)", "Red (0.63–0.69 um)"],
        ["Band 1 - 485 nm", "B2-560nm", "Band 300 - 660 nm"],
    ],
)
def test_a_range_in_a_label_stands_for_its_middle(labels):
    found = cube(NARROW[:3], band=labels).unmix.describe().wavelengths
    assert found.tolist() == [485, 560, 660]


def test_b1_to_b7_beside_a_qa_pixel_may_be_landsat_5():
    scene = named(dict(sorted((ETM | {"B6": 11_450}).items())))
    scene.coords["QA_PIXEL"] = ("y", "x"), np.full(ABUNDANCES.shape[1:], 5440)
    with pytest.raises(ValueError, match="platform"):
        scene.unmix.abundances(DENSE)
    with pytest.warns(XunmixWarning, match=r"\['B6'\] are not bands"):
        landsat_5 = scene.assign_attrs(platform="Landsat 5").unmix.describe()
    assert landsat_5.wavelengths[landsat_5.good_bands].tolist() == list(ETM.values())
    landsat_8 = named(OLI)[1:].assign_coords(QA_PIXEL=scene["QA_PIXEL"])
    assert landsat_8.unmix.describe().wavelengths.tolist() == list(OLI.values())[1:]


@pytest.mark.parametrize("bands, layer", [(MSI, "TCI_R"), (spelt(ETM, "SR_B"), "SR_ATMOS_OPACITY")])
def test_the_other_layers_of_an_earth_engine_export_are_left_out(bands, layer):
    with pytest.warns(XunmixWarning, match=layer):
        found = named(bands | {layer: 1000}).unmix.describe().good_bands
    assert found.tolist() == [True] * len(bands) + [False]


def test_a_quality_layer_that_was_scaled_with_the_bands():
    counts = (1e4 * named(COMMON)).to_dataset("band")
    counts["SCL"] = ("y", "x"), np.full(ABUNDANCES.shape[1:], 9)
    with pytest.warns(XunmixWarning, match="holds fractions"):
        (counts / 1e4).unmix.abundances(table(COMMON), mask="clear")
