"""Decide which diagnoses CMS's rules accept."""
