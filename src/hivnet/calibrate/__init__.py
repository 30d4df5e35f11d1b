"""Bringing a model to its targets."""
