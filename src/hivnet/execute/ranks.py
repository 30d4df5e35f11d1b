"""Sharing a batch among MPI ranks. Rank 0 gathers the replicates in order, and alone writes."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from hivnet.errors import BAD_INPUT, InputError
from hivnet.plan.cluster import RANKS_VARIABLE

Result = TypeVar("Result")

PAUSE = 0.005  # a blocking MPI call spins, and takes a core from ranks that have work


def _world(ranks: int) -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"MPI cannot be loaded ({error}). Install hivnet with its mpi extra, "
            "or load your site's MPI under 'setup' in slurm/site.yaml."
        ) from None
    if (size := MPI.COMM_WORLD.size) != ranks:
        raise InputError(
            f"This task should be one MPI world of {ranks} ranks, but its world has {size}. Set 'launcher' "
            "in "
            f"slurm/site.yaml to 'srun --mpi=pmi2' or to 'mpiexec -n {ranks}', whichever suits the MPI that "
            "mpi4py loads. Plain srun starts separate worlds of one rank."
        )
    return MPI.COMM_WORLD


def _wait_for(poll: Callable[[], Any]) -> Any:
    while not (found := poll()):
        time.sleep(PAUSE)
    return found


def _gathered(world: Any, replicates: range, run: Callable[[int], Result]) -> Iterator[Result]:
    for turn, replicate in enumerate(replicates):
        rank = turn % world.size
        yield _wait_for(lambda: world.improbe(rank)).recv() if rank else run(replicate)  # noqa: B023


def share(
    replicates: range,
    prepare: Callable[[], Callable[[int], Result]],
    write: Callable[[Iterable[Result]], None],
) -> None:
    """Run the replicates in this process, or on as many ranks as the environment names."""
    if RANKS_VARIABLE not in os.environ:
        write(map(prepare(), replicates))
        return
    world = _world(int(os.environ[RANKS_VARIABLE]))
    try:
        if world.rank == 0:
            print(f"Replicates {replicates[0]} to {replicates[-1]} on {world.size} ranks", flush=True)
            write(_gathered(world, replicates, prepare()))
        elif own := replicates[world.rank :: world.size]:
            for result in map(prepare(), own):
                # A synchronous send keeps ranks from running ahead and filling rank 0's memory.
                _wait_for(world.issend(result, dest=0).Test)
        _wait_for(world.Ibarrier().Test)
    except BaseException as error:
        # Anything less than an abort would leave the other ranks waiting for this one.
        report = f"error: {error}" if isinstance(error, InputError) else traceback.format_exc()
        print(f"Rank {world.rank} failed.\n{report}", file=sys.stderr, flush=True)
        world.Abort(BAD_INPUT if isinstance(error, InputError) else 1)
