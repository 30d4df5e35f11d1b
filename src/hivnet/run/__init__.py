"""Replicates, batches and the files that hold them."""
