"""What a report tells whoever ran it. Its marker holds this, so that the terminal says what the page says."""

import json
from pathlib import Path
from typing import NamedTuple

from hivnet.files import write_text


class Findings(NamedTuple):
    answer: list[str]
    warnings: list[str]

    def write(self, marker: Path) -> None:
        write_text(marker, json.dumps(self._asdict(), indent=1))

    @classmethod
    def read(cls, marker: Path) -> "Findings":
        return cls(**json.loads(marker.read_bytes()))
