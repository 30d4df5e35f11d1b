"""SLURM's commands, and what its answers mean. It knows nothing of HIV."""
