"""Compare a run's results with CMS's reports, and explain each difference."""
