"""Opening cubes."""
