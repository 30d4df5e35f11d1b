# Your cluster's settings. An empty value takes the default. See docs/cluster.md.
slurm:
  account:
  partition:
  qos:
  ranks: 16               # MPI ranks in a task, on one node, one core each
  replicates_per_task:    # by default, about five minutes of work for each rank
  memory:                 # for a task, like 16G; by default, from the number of men
  minutes:                # the time limit of a task; by default, from its work
  retries: 3              # for a task that fails; its time or memory doubles if it ran out
  poll_seconds: 10
  launcher: srun --mpi=pmi2 --kill-on-bad-exit=1
  setup: []               # shell lines that each task runs first, like "module load ompi"
  sbatch: []              # more options for sbatch, like "--constraint=icelake"
  driver:                 # the job in which `hivnet submit` runs Snakemake
    partition:            # by default the tasks', as are its account, qos and sbatch
    minutes:              # by default 240, or the partition's limit; it starts again when they run out
    memory: 8G
