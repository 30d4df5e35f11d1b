"""Which keys hold probabilities over time, and what `times` makes of a value with a unit."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, get_args

from pydantic import ValidationError

from hivnet.reading.document import YamlMapping
from hivnet.reading.messages import KeyProblem
from hivnet.reading.notices import refuse
from hivnet.reading.overlay import Scaled, Scaling, key_set_by, value_at, without_points
from hivnet.reading.units import Chance, Clock, Duration, Quantity, Rate, UnitScale, split_number
from hivnet.study.schema.calibration import Prior, Span
from hivnet.study.schema.fields import ByPair
from hivnet.study.schema.model import Model
from hivnet.study.schema.paths import parts_along
from hivnet.study.schema.population import Time

Path = tuple[str, ...]


def _quantity_in(annotation: Any) -> type[Quantity] | None:
    if isinstance(annotation, type) and issubclass(annotation, Quantity):
        return annotation
    if isinstance(annotation, type) and issubclass(annotation, ByPair):
        return _quantity_in(annotation.model_fields["values"].annotation)
    return next(filter(None, map(_quantity_in, get_args(annotation))), None)


@lru_cache(maxsize=4096)
def _built_in(path: Path) -> type[Quantity] | None:
    parts = list(parts_along(path))
    return _quantity_in(parts[-1].field.annotation) if parts else None


def quantity_of(path: Path, document: Mapping[str, Any]) -> type[Quantity] | None:
    """What the key at this path holds, or each value below it, if that has a unit."""
    path = without_points(path)
    if path[:1] == ("programmes",) and path[2:3] == ("set",):
        return quantity_of(tuple(".".join(path[3:]).split(".")), document)
    if path[:1] == ("programmes",) and path[2:3] == ("leave",):
        return Chance  # Its other kinds need no care when they are multiplied.
    if path[:1] == ("processes",) and len(path) > 3:
        kind = value_at(document, f"processes.{path[1]}.declares.parameters.{path[3]}")
        return {"chance": Chance, "rate": Rate, "duration": Duration}.get(str(kind))
    return _built_in(path)


def quantity_at(path: Path, text: Any, document: Mapping[str, Any]) -> Quantity:
    """ValueError if the text is not a quantity of the key's kind."""
    if quantity_of(path, document) is Chance:
        return Chance.parse(text)
    return (Rate if split_number(text)[1].lower().startswith(("/", "per")) else Duration).parse(text)


def clock_of(document: Mapping[str, Any]) -> Clock | None:
    """None if `time` is wrong, which validation will say."""
    try:
        return Time.model_validate(document.get("time")).clock
    except ValidationError:
        return None


def _cap(written: Quantity, scaling: Scaling, path: Path, clock: Clock) -> float:
    """In steps."""
    most, unit = split_number(scaling.at_most)
    if unit:
        try:
            return clock.in_steps(type(written).parse(scaling.at_most))
        except ValueError as problem:
            raise KeyProblem(path, f"its 'at_most' {problem}") from None
    chance, unit_scale = isinstance(written, Chance), clock.unit_scale(written)
    if unit_scale.steps != 1 and not (chance and most >= 1):
        in_a_step = f", or like '{most:g} /week' for a week's" * (chance and written.unit != "week")
        cure = f"Write it like '{type(written)(most, written.unit)}'{in_a_step}."
        refuse(f"{scaling.origin}: {'.'.join(path)}: its 'at_most: {most:g}' has no unit. {cure}")
    return most if chance else float(unit_scale.in_steps(most))


def _multiplied(value: Scaled, path: Path, document: Mapping[str, Any], clock: Clock) -> str:
    try:
        written = quantity_at(path, value.written, document)
    except ValueError:
        return str(value)
    chance, amount = isinstance(written, Chance), clock.in_steps(written)
    for scaling in value.scalings:
        amount *= scaling.factor
        amount = amount if scaling.at_most is None else min(amount, _cap(written, scaling, path, clock))
    if chance and amount > 1 >= split_number(value)[0]:
        refuse(
            f"{value.scalings[-1].origin}: {'.'.join(path)}: is multiplied to a probability of {amount:.3g} "
            "in one step. Lower the factor, or add 'at_most: 1' to hold it at 1."
        )
        amount = 1.0
    if chance and not 0 <= amount <= 1:
        problem = (
            f"is multiplied to a probability of {amount:.3g} in one step, which must be between 0 and 1."
        )
        raise KeyProblem(path, f"{problem} Change the factor, or add 'at_most: 1'.")
    plain = not chance and not any(
        s.at_most is not None and split_number(s.at_most)[1] for s in value.scalings
    )
    return str(value if plain else clock.like(written, amount))


def settled(value: Any, document: Mapping[str, Any], path: Path = ()) -> Any:
    """A value of the document, with every product worked out. `times` multiplies the amount for one step."""
    clock = clock_of(document)

    def settle(value: Any, path: Path) -> Any:
        if isinstance(value, Scaled):
            return _multiplied(value, path, document, clock) if clock else str(value)
        if not isinstance(value, dict):
            return value
        done = {key: new for key, old in value.items() if (new := settle(old, (*path, key))) is not old}
        if done:
            (value := YamlMapping(value)).update(done)
        return value

    return settle(value, path)


def unit_scale_for(key: str, span: Span, model: Model) -> UnitScale:
    """What a prior is spread over, or a solver moves along.

    Two spans keep their own unit. A normal prior has its mean and deviation in that unit. And a probability
    of 1 is the same in every unit, so a span that reaches it has no other to be measured in.
    """
    if not (span.between and span.unit) or (isinstance(span, Prior) and span.distribution == "normal"):
        return UnitScale()
    parts = key_set_by(key).split(".")
    try:
        highest = quantity_at(tuple(parts), span.between[1], model.as_document())
    except ValueError:
        return UnitScale()
    return (
        UnitScale()
        if isinstance(highest, Chance) and highest.amount == 1
        else model.clock.unit_scale(highest)
    )
