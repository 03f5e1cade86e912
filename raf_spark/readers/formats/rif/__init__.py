"""CMS's Research Identifiable Files."""
