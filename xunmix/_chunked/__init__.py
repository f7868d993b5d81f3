"""Work spread over blocks and tiles, in threads or as dask graphs."""
