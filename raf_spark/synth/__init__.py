"""Made-up members, claims, prices and CMS files."""
