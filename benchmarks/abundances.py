"""FCLS through the accessor, beside SPAMS and a SciPy loop, and the costs of starting up."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import spams
from common import minerals, write_table
from scipy.optimize import nnls

import xunmix

SHAPE, CORES = (600, 600), 2
SCIPY_PIXELS = 12_000


def best_time(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def scipy_loop(spectra, pixels):
    """FCLS as it is usually done: NNLS with a heavily weighted row of ones."""
    system = np.vstack([spectra.T, np.full(len(spectra), 1e4)])
    return np.array([nnls(system, np.append(pixel, 1e4))[0] for pixel in pixels])


def row(n, make, pool):
    library = minerals(n, seed=0)
    cube = make(library).cube.load()
    spectra, pixels = library.values, np.asfortranarray(cube.values.reshape(len(cube), -1), float)
    by_pixel, lazy = cube.transpose(..., "band"), cube.chunk(y=150)
    by_pixel = by_pixel.copy(data=np.ascontiguousarray(by_pixel))
    ours = [
        best_time(lambda each=each: each.unmix.abundances(library).compute(), 7)
        for each in (cube, by_pixel, lazy)
    ]
    dictionary = np.asfortranarray(spectra.T)
    theirs = best_time(lambda: spams.decompSimplex(pixels, dictionary, numThreads=CORES), 1)

    some = pixels.T[:SCIPY_PIXELS]
    start = time.perf_counter()
    exact = np.vstack(list(pool.map(scipy_loop, [spectra] * CORES, np.array_split(some, CORES))))
    loop = (time.perf_counter() - start) * pixels.shape[1] / SCIPY_PIXELS
    found = cube.unmix.abundances(library).abundances.values.reshape(n, -1).T[:SCIPY_PIXELS]
    cells = [f"{1000 * t:.0f} ms ({theirs / t:.0f}×)" for t in ours]
    return [
        *cells,
        f"{1000 * theirs:.0f} ms",
        f"{loop:.1f} s",
        f"{np.abs(found - exact).max():.0e}",
    ]


def seconds_in_new_process(setup, statement, **environment):
    script = f"import time; {setup}; t = time.time(); {statement}; print(time.time() - t)"
    return float(
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)
    )


def start_up():
    scene = "import xunmix; cube = xunmix.simulate.fields(4).cube"
    with tempfile.TemporaryDirectory() as cache:
        first, second = (
            seconds_in_new_process(scene, "cube.unmix()", NUMBA_CACHE_DIR=cache) for _ in range(2)
        )
    importing = min(seconds_in_new_process("import xarray", "import xunmix") for _ in range(3))
    return [
        ("`import xunmix`, after xarray", f"{importing:.3f} s", "0.2 s"),
        ("The first `cube.unmix()` ever, which compiles", f"{first:.1f} s", "15 s"),
        ("The first one in a later process", f"{second:.1f} s", ""),
    ]


if __name__ == "__main__":
    layouts = {
        "smooth": lambda library: xunmix.simulate.fields(library, shape=SHAPE),
        "random": lambda library: xunmix.simulate.random_mixtures(library, shape=SHAPE, purity=1),
    }
    with ProcessPoolExecutor(CORES) as pool:
        pool.submit(int).result()  # Fork before any thread starts.
        rows = [
            [n, name, *row(n, make, pool)] for n in (4, 9, 12) for name, make in layouts.items()
        ]
    header = ["Endmembers", "Maps", "NumPy, by band", "NumPy, by pixel", "dask", "SPAMS"]
    write_table("benchmarks/speed.md", "abundances", [*header, "SciPy loop", "Largest error"], rows)
    write_table("benchmarks/speed.md", "start-up", ["", "Measured", "Target"], start_up())
