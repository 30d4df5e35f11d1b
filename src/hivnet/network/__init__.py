"""Networks: targets, fit, samplers and diagnostics. It knows nothing of HIV."""
