"""Read a folder warehouse with delta-rs and Arrow, so with no Java. Each read has a twin in Spark."""
