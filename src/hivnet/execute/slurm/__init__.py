"""A run on a cluster: SLURM's commands, job arrays, and the job that drives them."""
