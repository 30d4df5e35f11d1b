"""The epidemic: its state, one file a process, and the step that orders them."""
