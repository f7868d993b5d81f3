import numpy as np
import pytest

from xunmix import simulate

SCENE = simulate.fields(3, shape=(12, 12))


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize(
    "unmix",
    [
        lambda cube, spectra: cube.unmix.elmm(spectra),
        lambda cube, spectra: cube.unmix.abundances(spectra, mixing="hapke", density=[1, 2, 3]),
        lambda cube, spectra: cube.unmix.mesma(spectra, shade=0.1 * spectra[0], max_rmse=1),
    ],
    ids=["elmm", "hapke", "shade"],
)
def test_the_reconstruction_is_the_model_that_was_fitted(unmix, merged):
    cube = 0.8 * SCENE.cube
    result = unmix(cube, SCENE.endmembers)
    result = result.unmix.merge({"both": result.endmember.values[:2]}) if merged else result
    residual = np.sqrt(((result.unmix.reconstruct() - cube) ** 2).mean("band"))
    np.testing.assert_allclose(residual, result.rmse, rtol=1e-2)


@pytest.mark.parametrize("names", [["grass", "b"], ["b", "a"]], ids=["one", "swapped"])
@pytest.mark.parametrize("grouped_by", ["library", "merge"])
def test_renamed_classes_keep_their_spectra(grouped_by, names):
    library = SCENE.endmembers.assign_coords(material=("endmember", ["a", "b", "a"]))
    if grouped_by == "library":
        result = SCENE.cube.unmix.abundances(library)
    else:
        result = SCENE.cube.unmix.abundances(SCENE.endmembers)
        result = result.assign_coords(material=library.material).unmix.merge()
    renamed = result.assign_coords(endmember=names)
    assert abs(renamed.unmix.reconstruct() - SCENE.cube).mean() < 0.02
    second = renamed.isel(endmember=1).unmix.reconstruct()
    assert abs(second - SCENE.endmembers[1] * SCENE.abundances[1]).mean() < 0.01
    np.testing.assert_allclose(renamed.unmix.area(1).high, result.unmix.area(1).high)
