"""What a run records, and the outcomes that are worked out from it."""
