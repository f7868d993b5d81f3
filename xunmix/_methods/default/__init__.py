"""The steps of the default pipeline."""
