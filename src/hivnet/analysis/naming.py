"""The keys and labels of a study file, in words.

A key's name is the first sentence of its description in the schema. A name that ends `, in UNIT` gives the
unit.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hivnet.analysis.formatting import quoted
from hivnet.reading.overlay import AGE_BAND, BY_YEAR, EVERYONE, POINT, split_key, without_points
from hivnet.study.schema.fields import DIFFERENT
from hivnet.study.schema.model import NetworkModel
from hivnet.study.schema.paths import labels_after, parts_along
from hivnet.study.timeline import is_placed

TOPICS = {"hiv": "HIV infection", "sti": "Other STIs", "prep": "PrEP", "processes": "Your processes"}
WORDS = {"full": "full suppression", "partial": "partial suppression", "infections": ""}
PLAIN_PARTS = ("initial", "indications", "coefficients", "untested_partner", "always_condoms", "if_disclosed")
"""The names of the keys within these say all that these do."""
LABELS = {
    DIFFERENT: "mixed pairs",
    "hiv_test": "HIV test",
    "prep": "PrEP",
    "art": "ART",
    "sti_screen": "STI screen",
}
OF_A_RUN = {"burnin": "Burn-in", "duration": "Length of the run", "evaluate_from": "Start of the evaluation"}


class Name(NamedTuple):
    topic: str
    text: str
    applies_to: str
    unit: str

    def __str__(self) -> str:
        return f"{self.text} ({self.applies_to})" if self.applies_to else self.text


def spaced(label: str) -> str:
    return label.replace("one_time", "one-time").replace("_", " ")


def continuing(name: str) -> str:
    """As it reads within a sentence. An abbreviation keeps its capitals."""
    return name[:1].lower() + name[1:] if name[1:2].islower() and not name.startswith("PrEP") else name


def label_in_words(label: str, model: NetworkModel) -> str:
    """A race, an age group, a trait or one of its levels, or several of these."""
    if label in model.races:
        return model.population.name_of(label)
    if "/" in label:
        return " / ".join(label_in_words(part, model) for part in label.split("/"))
    if AGE_BAND.fullmatch(label):
        return f"ages {label}"
    return LABELS.get(label) or spaced(label).replace(" x ", " and ")


def _of_members(programme: str, path: Sequence[str], model: NetworkModel) -> Name:
    is_factor = path[-1] == "times"
    name = name_of(path[: len(path) - is_factor], model)
    applies_to = ", ".join(filter(None, [f"members of {spaced(programme)}", name.applies_to]))
    return Name("Programmes", name.text, applies_to, "times other men's" if is_factor else name.unit)


def name_of(path: Sequence[str], model: NetworkModel) -> Name:
    if path[0] == "programmes" and len(path) == 2:
        return Name("Programmes", f"Programme {quoted(spaced(path[1]))}", "", "")
    if path[0] == "programmes" and len(path) > 3 and path[2] == "set":
        return _of_members(path[1], ".".join(path[3:]).split("."), model)
    if not (parts := list(parts_along(path))):
        return Name("", OF_A_RUN.get(path[0], spaced(" ".join(path))), "", "")
    # A section that is used for several things, such as the two sites of an STI, takes its user's name.
    last = parts[-2] if parts[-1].key in ("rectum", "urethra") else parts[-1]
    sentence = re.split(r"\.(?:\s|$)", " ".join((last.field.description or spaced(last.key)).split()))[0]
    text, _, unit = re.sub(r"^(The|A) |`", "", sentence).partition(", in ")
    within = [
        spaced(f"{part.name or ''} {WORDS.get(part.key, part.key) * (part is not parts[0])}").strip()
        for part in parts
        if part is not last and (part.name or (part is not parts[0] and part.key not in PLAIN_PARTS))
    ]
    labels = [label for label in labels_after(parts, path) if label != EVERYONE]
    # A race or an age group needs no word for its trait.
    labels = [*(label for label in labels[:-1] if label not in ("race", "age_group")), *labels[-1:]]
    applies_to = ", ".join([*within, *(label_in_words(label, model) for label in labels)])
    topic = TOPICS.get(parts[0].key, parts[0].key.capitalize())
    return Name(topic, text[0].upper() + text[1:], applies_to, unit)


def key_in_words(key: str, model: NetworkModel) -> str:
    """A dotted key. One within a burn-in's or scenario's `set` is named like the value that it sets."""
    key = key.partition(".set.")[2] if is_placed(key) else key
    name = name_of(without_points(split_key(key, model.as_document())), model)
    if point := POINT.match(key.partition(f".{BY_YEAR}.")[2]):
        when = f"from {point[1]} on" if point[2] else f"in {point[1]}"
        name = name._replace(applies_to=", ".join(filter(None, (name.applies_to, when))))
    return str(name)
