"""Spectral unmixing of hyperspectral images, for xarray and dask."""
