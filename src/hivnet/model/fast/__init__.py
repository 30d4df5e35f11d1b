"""Bounds, tallies and prefetching. They spare work, and change no rule of the model."""
