"""Turn rows into claims or enrollment. Each format is a module or package here, with an entry in `registry`."""
