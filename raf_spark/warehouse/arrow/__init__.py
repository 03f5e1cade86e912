"""Read a folder warehouse with delta-rs and Arrow, with no Java. Each read has a counterpart on Spark."""
