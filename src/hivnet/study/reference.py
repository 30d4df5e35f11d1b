"""The reference page for study files, made from the schema: `python -m hivnet.study.reference`."""

import inspect
import json
from collections.abc import Iterator

from pydantic.fields import FieldInfo

from hivnet.study.schema.design import Design
from hivnet.study.schema.fields import Section, section_in
from hivnet.study.schema.model import Model

PREAMBLE = """# Study file reference

This page lists every key of a study file. [Study files](studies.md) explains units, overlays and tables by
race, and the [glossary](glossary.md) explains the terms. `NAME` stands for a name of your choosing.
`make docs` writes this page from the schema.
"""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default is None or field.default in ({}, [], ""):
        return ""
    plain = isinstance(field.default, bool | list | dict)
    return f"`{json.dumps(field.default) if plain else field.default}`"


def _tables(section: type[Section], path: str, shown: dict[type[Section], str]) -> Iterator[str]:
    shown[section] = path
    lines, below = [], []
    for key, field in zip(section.keys(), section.model_fields.values(), strict=True):
        meaning = " ".join((field.description or "").split())
        if found := section_in(field.annotation):
            here = f"{path}.{key}".lstrip(".") + ".NAME" * found[1]
            if found[0] in shown:
                meaning += f" Its keys are those of `{shown[found[0]]}`."
            else:
                below += list(_tables(found[0], here, shown))
        lines.append(f"| `{key}` | {_default(field)} | {meaning} |\n")
    heading = f"### `{path}`" if path else f"## The {section.__name__.lower()}"
    about = f"{inspect.cleandoc(section.__doc__)}\n\n" if section.__doc__ else ""
    yield f"\n{heading}\n\n{about}| Key | Default | Meaning |\n|---|---|---|\n{''.join(lines)}"
    yield from below


def reference_page() -> str:
    return PREAMBLE + "".join(table for section in (Model, Design) for table in _tables(section, "", {}))


if __name__ == "__main__":
    print(reference_page(), end="")
