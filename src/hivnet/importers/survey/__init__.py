"""A partnership survey in, a study overlay out. No answer leaves this package: only aggregates and row
numbers."""
