"""Many recordings into one table of features."""
