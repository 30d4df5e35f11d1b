"""The values of a programme's members, which are the study's with the programme's `set` laid over them."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hivnet.errors import InputError, suggest
from hivnet.reading.document import YamlMapping, origin_of
from hivnet.reading.messages import KeyProblem, validate
from hivnet.reading.overlay import EVERYONE, overlay, split_key
from hivnet.study.checks.changes import LIFELONG
from hivnet.study.checks.feasibility import check_course
from hivnet.study.quantities import settled
from hivnet.study.schema.model import Model

OF_ONE_MAN = (
    r"population\.mortality",
    r"behaviour\.disclosure",
    r"hiv\.(?!initial)\w+",
    r"testing\.\w+",
    r"treatment\.(?!durable_after|linked_within|suppressed_load)\w+",
    r"transmission\.(?!multipliers_act_on|log)\w+",
    r"sti\.(hiv_risk_\w+|coinfection_power|infections\.[^.]+\.(?!initial)\w+)",
    r"prep\.(?!indications)\w+",
    r"processes\.[^.]+\.parameters",
)
"""The keys whose values belong to a man, unless they are LIFELONG."""
EXAMPLES = "testing.chance, treatment.stop, prep.stop or transmission.scale"
MOST_KEPT = 64

_kept: dict[str, tuple[Model, ...]] = {}
_checked: set[str] = set()


def variants_of(model: Model) -> tuple[Model, ...]:
    """For each set of the programmes `with_values`, the values of a man who is a member of just those.

    The k-th programme counts for 2^k in the index. The first variant is the model itself.
    """
    return (model, *_members_models(model, checking=False))


def check_variants(model: Model) -> None:
    _members_models(model, checking=True)


def _members_models(model: Model, checking: bool) -> tuple[Model, ...]:
    if not (names := model.with_values):
        return ()
    document: Mapping[str, Any] = model.as_document() | {"programmes": {}}
    sets = [model.programmes[name].set for name in names]
    if (key := json.dumps([document, sets])) not in _kept or (checking and key not in _checked):
        if len(_kept) >= MOST_KEPT:
            _checked.discard(oldest := next(iter(_kept)))
            del _kept[oldest]
        documents, variants = [document], []
        for name, values in zip(names, sets, strict=True):
            for written in values if checking else ():
                _refuse_unless_of_one_man(written, document, ("programmes", name, "set", written))
            for below in list(documents):
                documents.append(_laid_over(below, name, values, model))
                variants.append(_variant(documents[-1], name, model, checking))
        _kept[key] = tuple(variants)
        _checked.update([key] if checking else ())
    return _kept[key]


def _refuse_unless_of_one_man(key: str, document: Mapping[str, Any], path: Sequence[str]) -> None:
    if any(key == other or key.startswith(f"{other}.") for other in LIFELONG):
        raise KeyProblem(
            path, f"is drawn once, when a man arrives, so joining cannot change it. Set one like {EXAMPLES}."
        )
    if not any(re.match(rf"{pattern}(\.|$)", key) for pattern in OF_ONE_MAN):
        if (section := key.split(".")[0]) not in Model.model_fields:
            raise KeyProblem(path, f"is not a key of a study. {suggest(section, Model.keys())}")
        raise KeyProblem(
            path,
            f"is not a value that a single man has, as are {EXAMPLES}. To change it for everybody, move it "
            "to a scenario's own 'set'.",
        )
    if (section := key.split(".")[0]) not in document:
        raise KeyProblem(path, f"needs a '{section}' section in the study. Add one, or remove this.")


def _laid_over(
    document: Mapping[str, Any], name: str, values: Mapping[str, Any], model: Model
) -> YamlMapping:
    laid = YamlMapping(document)
    for key, value in values.items():
        for part in reversed(split_key(key, laid)):
            value = {part: value}
        try:
            laid = overlay(laid, _for_each_stratum(laid, value, model), origin_of(values, key))
        except InputError as error:
            raise KeyProblem(("programmes", name, "set", key), str(error).split(": ", 2)[-1]) from None
    return laid


def _for_each_stratum(below: Any, change: Any, model: Model) -> Any:
    """A model's document spells out each race and age group, so a change that names none is one for each."""
    if not (isinstance(below, Mapping) and isinstance(change, Mapping)):
        return change
    if {"times", "replace", EVERYONE} & change.keys():
        return change
    if list(below) in (model.races, model.ages) and not change.keys() & below.keys():
        change = dict.fromkeys(below, change)
    return {key: _for_each_stratum(below.get(key), value, model) for key, value in change.items()}


_SHAPE: dict[str, Callable[[Model], object]] = {
    "the other STIs": lambda model: model.infections,
    "the genotypes": lambda model: list(model.transmission.genotype),
    "the classes of adherence": lambda model: model.prep and list(model.prep.risk),
}


def _variant(document: Mapping[str, Any], name: str, model: Model, checking: bool) -> Model:
    path = ("programmes", name, "set")
    try:
        variant = validate(
            Model, settled(document, document), "", races=model.races, ages=model.ages, stored=not checking
        )
        if checking:
            check_course(variant)
    except (InputError, KeyProblem) as error:
        if isinstance(error, KeyProblem):
            reason = f"{'.'.join(map(str, error.path))}: {error}"
        else:
            reason = re.sub(r"^(.*?, line \d+|[^:]*): ", "", str(error).splitlines()[0])
        written = model.programmes[name].set
        blamed = [key for key in written if reason.startswith(key.removesuffix(".times"))][:1]
        raise KeyProblem((*path, *blamed), f"gives members a value that is refused.\n  {reason}") from None
    for what, of in _SHAPE.items() if checking else ():
        if of(variant) != of(model):
            raise KeyProblem(path, f"cannot add to or reorder {what}. Do that in the study itself.")
    return variant


def anybody_starts_prep(model: Model) -> bool:
    """At a test, or through a programme."""
    running = [programme for programme in model.programmes.values() if not programme.is_off]
    variants = variants_of(model) if any(programme.set for programme in running) else (model,)
    return any(p.offers("prep") for p in running) or any(each.offers_prep() for each in variants)
