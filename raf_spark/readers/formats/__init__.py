"""Rows into claims or enrollment. A format is a module or folder here, and an entry in `registry`."""
