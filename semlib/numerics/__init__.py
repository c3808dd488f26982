"""Linear algebra for batches of matrices, on which the core runs."""
