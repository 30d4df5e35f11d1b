"""Running a plan: its jobs, and Snakemake, MPI and SLURM, which start them."""
