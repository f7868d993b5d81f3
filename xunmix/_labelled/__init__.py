"""xarray in and out: cubes, libraries and results."""
