"""Snakemake's executor `hivnet`, which submits batches as SLURM job arrays of MPI tasks.

Snakemake finds it by the name of this package.
"""

from snakemake_interface_executor_plugins.settings import CommonSettings

from snakemake_executor_plugin_hivnet.executor import Executor

common_settings = CommonSettings(non_local_exec=True, implies_no_shared_fs=False, job_deploy_sources=False)

__all__ = ["Executor", "common_settings"]
