"""A study's results folder: its tasks, their HDF5 files, and what made them."""
