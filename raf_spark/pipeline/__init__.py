"""Take a run through its stages, from input files to published tables."""
