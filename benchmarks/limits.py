"""How soon `hivnet check` refuses input that is past a limit, beside its time for a small mistake."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from oversized import OVERSIZED


def write(name: str, folder: Path) -> Path:
    return OVERSIZED[name][0](folder)


def refusing(study: Path) -> tuple[float, float]:
    """CPU seconds and megabytes."""
    command = [Path(sys.executable).with_name("hivnet"), "check", study]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) == 2, study
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


if __name__ == "__main__":
    # Files are written by another process, since a child starts with its parent's peak memory.
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1) as writer:
        (small := Path(scratch, "small.yaml")).write_text("extends: new_city\npopulation.size: 1\n")
        least, _ = refusing(small)
        print(f"{'a small mistake':25} {least:4.1f} s")
        for name in OVERSIZED:
            seconds, megabytes = refusing(writer.submit(write, name, Path(scratch)).result())
            print(f"{name:25} {seconds:4.1f} s {seconds / least:4.1f} times that {megabytes:5.0f} MB")
