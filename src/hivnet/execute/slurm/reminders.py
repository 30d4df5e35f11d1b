"""Saying that something is still being waited for: often enough to show life, and no more."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable

from hivnet.execute.slurm.commands import Job

REMINDER_SECONDS = 600


class Reminders:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said: dict[str, float] = {}

    def __call__(self, subject: str, message: str) -> None:
        if time.monotonic() - self._said.get(subject, -math.inf) >= REMINDER_SECONDS:
            self._said[subject] = time.monotonic()
            self._say(message)


def tally(tasks: Iterable[Job]) -> list[str]:
    """Such as `3 running` and `8 waiting (Priority)`."""
    states = Counter(
        f"waiting ({task.reason})" if task.state == "PENDING" else task.state.lower() for task in tasks
    )
    return [f"{count} {state}" for state, count in sorted(states.items())]
