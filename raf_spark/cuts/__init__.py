"""Scores by any cut: summaries, provider statements, and the views for BI tools."""
