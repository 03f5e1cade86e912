"""FHIR bulk NDJSON, as CARIN and the three versions of CMS's server write it."""
