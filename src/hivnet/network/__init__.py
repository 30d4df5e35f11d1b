"""Networks: targets, fit, samplers and diagnostics. Nothing here knows of HIV."""
