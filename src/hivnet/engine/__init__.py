"""The machinery for speed: keyed draws, the calendar, change lists and compiling. It knows nothing of HIV."""
