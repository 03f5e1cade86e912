"""CMS's Claim and Claim Line Feed."""
