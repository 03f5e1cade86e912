"""Synthetic members, claims, prices and CMS reports."""
