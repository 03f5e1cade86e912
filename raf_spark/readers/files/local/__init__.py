"""Split local files with Arrow and Python, as Spark's readers do, for the embedded engine."""
