"""A copy of the source, for tests that edit it."""

import os
import shutil
import subprocess
import sys

from support import ROOT, SMALL


class Checkout:
    def __init__(self, folder):
        self.folder = folder
        for part in ("src", "config"):
            shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))

    def edit(self, name, old, new):
        path = self.folder / "src/hivnet" / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def python(self, *arguments):
        paths = os.pathsep.join(map(str, (self.folder / "src", ROOT / "tests")))
        environment = os.environ | {"PYTHONPATH": paths, "HIVNET_CACHE": str(self.folder / "cache")}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)

    def plan(self):
        """Stores a plan's tasks. Returns their folders, and what it said."""
        done = self.python(
            "-c",
            "import sys; from hivnet.plan.plan import *; from hivnet.plan.options import *\n"
            "plan = Plan(read_options({'study': sys.argv[1], 'scenarios': 'low_art-prep_0'})); plan.write()\n"
            "print(*(task.folder(plan.store) for task in plan.graph.tasks.values()))",
            SMALL,
        )
        assert done.returncode == 0, done.stderr
        return set(done.stdout.split()), done.stderr
