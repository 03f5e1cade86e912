"""Read files and tables as the canonical frames of claims and enrollment."""
