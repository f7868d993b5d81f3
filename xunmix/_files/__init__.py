"""Paths and safe writing. Nothing here knows what a cube or a result holds."""
