"""Dividing a run's replicates among files."""

import re
from pathlib import Path

_NAME = re.compile(r"(\d{7})-(\d{7})\.h5")


def batch_name(replicates: range) -> str:
    return f"{replicates[0]:07}-{replicates[-1]:07}.h5"


def batch_replicates(name: str) -> range:
    match = _NAME.fullmatch(name)
    return range(int(match[1]), int(match[2]) + 1) if match else range(0)


def divide(folder: Path, replicates: int, size: int) -> list[str]:
    """The files that hold the first replicates: those there already, and new ones for the gaps.

    So raising the number of replicates, or changing the size of a batch, repeats nothing.
    """
    present = filter(None, (batch_replicates(path.name) for path in folder.glob("*.h5")))
    finished = {batch.start: batch for batch in sorted(present, key=len)}
    upcoming = sorted(finished, reverse=True)
    names, reached = [], 0
    while reached < replicates:
        while upcoming and upcoming[-1] <= reached:
            upcoming.pop()
        stop = min((reached // size + 1) * size, replicates, *upcoming[-1:])
        batch = finished.get(reached, range(reached, stop))
        names.append(batch_name(batch))
        reached = batch.stop
    return names
