"""Decide who is enrolled in each month, and with what status."""
