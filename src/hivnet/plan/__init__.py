"""From a study and its options to the graph of tasks that must be run. Nothing is simulated here."""
