"""Saving a lazy result the size of a GOCI scene (5685 × 5567, 5 endmembers), in each format.

python benchmarks/saving.py
"""

import resource
import tempfile
import time

import dask
import dask.array as da
import numpy as np
import xarray as xr

import xunmix  # noqa: F401


def lazy_result():
    """The maps are random numbers, which cost little to make and do not compress."""
    stack = da.random.default_rng(0).random((6, 5685, 5567), np.float32, chunks=(6, 512, 2048))
    variables = {
        "endmembers": (("endmember", "band"), np.ones((5, 8))),
        "abundances": (("endmember", "y", "x"), stack[:5]),
        "rmse": (("y", "x"), stack[5]),
    }
    return xr.Dataset(variables)


def main():
    print("| Format | Seconds | CPU seconds | Peak memory so far, MB |\n|---|---|---|---|")
    for suffix in (".img", ".tif", ".zarr", ".nc"):
        with tempfile.TemporaryDirectory() as folder:
            wall, cpu = time.perf_counter(), time.process_time()
            lazy_result().unmix.save(f"{folder}/result{suffix}")
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {suffix} | {wall:.1f} | {cpu:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    with dask.config.set(num_workers=2):
        main()
