"""Following a dotted key through the model's schema."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pydantic.fields import FieldInfo

from hivnet.study.schema.fields import Section, section_in
from hivnet.study.schema.model import Model


class KeyPart(NamedTuple):
    key: str
    field: FieldInfo
    name: str | None
    """The user's name that follows it, if it holds many sections, as `network.partnerships` does."""


def parts_along(path: Sequence[str]) -> Iterator[KeyPart]:
    """It ends at the first key that holds no section, or that the schema does not know."""
    section: type[Section] = Model
    keys = iter(path)
    for key in keys:
        if (field := dict(zip(section.keys(), section.model_fields.values(), strict=True)).get(key)) is None:
            return
        below = section_in(field.annotation)
        yield KeyPart(key, field, next(keys, None) if below and below[1] else None)
        if below is None:
            return
        section = below[0]


def labels_after(parts: Sequence[KeyPart], path: Sequence[str]) -> Sequence[str]:
    """The rest of the path: the labels of a race, an age group or another row of a table."""
    return path[sum(1 if part.name is None else 2 for part in parts) :]
