"""The scenes of the unmixing papers."""

import numpy as np
import xarray as xr

from xunmix._errors import import_extra
from xunmix._io import downloads
from xunmix._io.cubes.sensors import band_tables
from xunmix._labelled.bands import sensors
from xunmix.datasets._building import (
    as_image,
    band_coords,
    jasper_bands,
    make_scene,
    read_mat,
    samson_bands,
)


def samson() -> xr.Dataset:
    """Load the Samson scene of soil, trees and water.

    It has 95 × 95 pixels and 156 bands. The reference spectra are scaled to a peak of 1. The
    wavelengths are nominal, in even steps from 401 to 889 nm.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), and the reference ``endmembers`` and ``abundances``.

    See Also
    --------
    bundles : More spectra of its materials.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.samson().cube.shape  # doctest: +SKIP
    (156, 95, 95)
    """
    truth = read_mat("samson/Samson_GT.mat")
    return make_scene(
        as_image(read_mat("samson/Samson.mat")["V"], 95),
        samson_bands(),
        "References: F. Zhu",
        ["soil", "tree", "water"],
        truth["M"].T,
        as_image(truth["A"], 95),
    )


def jasper() -> xr.Dataset:
    """Load the Jasper Ridge scene of trees, water, dirt and road.

    It is an AVIRIS image with 100 × 100 pixels and 198 bands.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), and the reference ``endmembers`` and ``abundances``.

    See Also
    --------
    bundles : More spectra of its materials.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.jasper().cube.shape  # doctest: +SKIP
    (198, 100, 100)
    """
    file, truth = read_mat("jasper/jasperRidge2_R198.mat"), read_mat("jasper/Jasper_GT.mat")
    return make_scene(
        as_image(file["Y"] / file["maxValue"], 100),
        jasper_bands(),
        "Image: NASA/JPL. References: F. Zhu",
        ["tree", "water", "dirt", "road"],
        truth["M"].T,
        as_image(truth["A"], 100),
    )


def moffett() -> xr.Dataset:
    """Load the Moffett Field scene of water, soil and vegetation.

    It is an AVIRIS image with 50 × 50 pixels and 184 bands. The source gives neither wavelengths
    nor names, so the names were chosen from the shapes of the spectra.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), and the reference ``endmembers`` and ``abundances``.

    See Also
    --------
    samson, jasper : Other scenes with reference maps.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.moffett().cube.shape  # doctest: +SKIP
    (184, 50, 50)
    """
    file = read_mat("moffett/moffett.mat")
    return make_scene(
        as_image(file["Y"], 50),
        band_coords(np.arange(1, 185)),
        "Image: NASA/JPL",
        ["water", "soil", "vegetation"],
        file["GT"],
        file["S_GT"].transpose(2, 0, 1),
    )


def cuprite() -> xr.Dataset:
    """Load a crop of the Cuprite scene of minerals.

    It is AVIRIS reflectance with 50 × 90 pixels and 188 bands. The references are library spectra
    of desert varnish, montmorillonite and alunite, with no maps. The wavelengths are nominal; they
    are those of the same AVIRIS channels in the USGS library.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), and the reference ``endmembers``.

    See Also
    --------
    cuprite_minerals : The minerals of the whole scene.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.cuprite().cube.shape  # doctest: +SKIP
    (188, 50, 90)
    """
    (image,) = read_mat("cuprite/Rcuprite50x90x188.mat").values()
    (spectra,) = read_mat("cuprite/USGS_lib_DesertVanish_Montmorillonite_Alunite_188b.mat").values()
    numbers = np.r_[3:104, 114:148, 168:221]
    return make_scene(
        image.transpose(2, 0, 1) / 10_000,
        band_coords(
            numbers, *read_mat("usgs/USGS_1995_Library.mat")["datalib"][numbers - 1, :2].T * 1000
        ),
        "Image: NASA/JPL. Spectra: USGS. Crop: L. Zhuang et al.",
        ["desert varnish", "montmorillonite", "alunite"],
        spectra.T,
    )


def goci() -> xr.Dataset:
    """Load a scene of green algae at sea.

    It has 88 × 83 pixels, 8 bands and a reference spectrum of the algae. The source names no
    sensor. The bands match those of GOCI, so they are given GOCI's wavelengths.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), and the algae's spectrum as ``endmembers``.

    See Also
    --------
    load : Any scene by its name.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.goci().cube.shape  # doctest: +SKIP
    (8, 88, 83)
    """
    return make_scene(
        as_image(read_mat("goci/data.mat")["M_img"].T, 88),
        band_coords(np.arange(1, 9), *np.transpose(list(sensors.GOCI.items()))),
        "X. Tao, T. Cui and P. Ren",
        ["algae"],
        np.loadtxt(downloads.fetch("goci/standard spectrum.txt")).reshape(1, 8),
    )


def hyperion_paris() -> xr.Dataset:
    """Load a crop of a Hyperion image of Paris.

    It has 72 × 72 pixels and 128 bands, and no references.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), with wavelengths.

    See Also
    --------
    load : Any scene by its name.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.hyperion_paris().cube.shape  # doctest: +SKIP
    (128, 72, 72)
    """
    file = read_mat("hyperion/paris_data_hs_ms.mat")
    numbers, table = file["non_del_bands"].ravel().astype(int), band_tables.hyperion()
    return make_scene(
        file["HSim"].transpose(2, 0, 1),
        band_coords(numbers, table["wavelength"][numbers - 1], table["fwhm"][numbers - 1]),
        "Image: NASA/USGS. Crop: M. Simões et al.",
    )


def indian_pines() -> xr.Dataset:
    """Load the Indian Pines scene of farmland.

    It is an AVIRIS image with 145 × 145 pixels and 200 bands of radiance counts. It comes with the
    tensorly package, so nothing is downloaded. There are no reference spectra. ``land_cover`` (y,
    x) holds the 16 surveyed classes, and 0 elsewhere.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x) and ``land_cover``.

    See Also
    --------
    salinas_a : Another scene with surveyed fields.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.indian_pines().cube.shape
    (200, 145, 145)
    """
    shipped = import_extra("tensorly.datasets", "demo", "Indian Pines").load_indian_pines()
    classes, centres = shipped.ticks[0], np.array(shipped.ticks[1], dtype=float)
    # tensorly lists 2260 and 2270 nm between 2202 and 2232 nm, where the steps are even.
    centres[169:173] = np.linspace(centres[169], centres[172], 4)
    scene = make_scene(
        np.transpose(shipped.tensor, (2, 0, 1)),
        band_coords(np.r_[1:104, 109:150, 164:220], centres),
        "M. Baumgardner, L. Biehl and D. Landgrebe, doi:10.4231/R7RX991C (CC BY 3.0)",
    )
    return scene.assign(land_cover=(("y", "x"), np.asarray(classes, dtype=np.uint8)))


def synth1() -> xr.Dataset:
    """Load the SAED paper's simulated scene Synth-1, without noise.

    It has 75 × 75 pixels, 224 bands and 5 minerals. The source gives neither wavelengths nor names,
    so the names are those of the nearest USGS spectra.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), and the exact ``endmembers`` and ``abundances``.

    See Also
    --------
    fractal : Another simulated scene.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.synth1().cube.shape  # doctest: +SKIP
    (224, 75, 75)
    """
    return _mixed(
        read_mat("synth1/D_Simu_A.mat")["A"],
        read_mat("synth1/D_Simu_S.mat")["S"],
        "M.-D. Iordache et al.; X. Wang et al.",
        ["alunite", "buddingtonite", "carbonate", "kaolinite", "muscovite"],
    )


def fractal() -> xr.Dataset:
    """Load the SGSNMF paper's simulated scene Simu-1, without noise.

    It has 100 × 100 pixels, 221 bands and 9 minerals. The source gives neither wavelengths nor
    names, so the names are those of the nearest USGS spectra.

    Returns
    -------
    Dataset
        ``cube`` (band, y, x), and the exact ``endmembers`` and ``abundances``.

    See Also
    --------
    synth1 : Another simulated scene.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.datasets.fractal().cube.shape  # doctest: +SKIP
    (221, 100, 100)
    """
    return _mixed(
        read_mat("fractal/F1_A_9.mat")["A"],
        read_mat("fractal/F1_S_9.mat")["S"],
        "E. Hendrix et al.; X. Wang et al.",
        [
            *("kaolinite KGa-1", "dumortierite", "nontronite", "alunite", "sphene"),
            *("pyrophyllite", "halloysite", "muscovite", "kaolinite CM9"),
        ],
    )


def _mixed(spectra: np.ndarray, maps: np.ndarray, credit: str, labels: list[str]) -> xr.Dataset:
    cube, bands = (maps @ spectra.T).transpose(2, 0, 1), band_coords(np.arange(1, len(spectra) + 1))
    maps = maps.transpose(2, 0, 1)
    return make_scene(cube, bands, credit, labels, spectra.T, maps, dtype=np.float64)
