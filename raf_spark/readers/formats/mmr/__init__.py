"""CMS's Monthly Membership Report."""
