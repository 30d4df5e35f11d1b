# An example for the University of Washington's Hyak, on its preemptible checkpoint partition. It has not
# been run there. Put in your own account, copy this file over site.yaml, and start with `hivnet submit`.
slurm:
  account: my-account     # one of those that `hyakalloc` lists
  partition: ckpt
  ranks: 16
  retries: 5              # preemption uses none of these
  poll_seconds: 30
  # To use the site's MPI in place of the bundled one, see docs/cluster.md.
