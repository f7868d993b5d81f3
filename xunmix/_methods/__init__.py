"""The algorithms, on plain arrays: one module each."""
