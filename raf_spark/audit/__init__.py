"""Explain published scores: why a member has a score, and why scores changed."""
