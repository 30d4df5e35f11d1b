"""What a study's outcomes and targets mean without saying so."""

from collections.abc import Iterable, Mapping
from typing import Any

from hivnet.reading.document import YamlMapping
from hivnet.reading.overlay import value_at
from hivnet.study.outcomes.measures import as_word, layer_flow
from hivnet.study.schema.model import Model

SHARE_ON_PREP = "eligible_on_prep_pct"


def added_outcomes(document: Mapping[str, Any]) -> dict[str, Any]:
    """The standard outcomes that depend on the study. Its own formula for the share inherits no window."""
    kinds = (value_at(document, f"network.{kind}") for kind in ("partnerships", "contacts"))
    outcomes = {
        f"infections_from_{as_word(layer)}_pct": {
            "label": f"Infections from {layer.replace('_', '-')} partners (%)",
            "formula": f"100 * {layer_flow(layer)} / new_infections",
        }
        for layers in kinds
        for layer in (layers if isinstance(layers, Mapping) else ())
    }
    if value_at(document, f"outcomes.{SHARE_ON_PREP}.formula") is None:
        outcomes[SHARE_ON_PREP] = {
            "label": "Eligible men who use PrEP (%)",
            "formula": "100 * uninfected_eligible_on_prep / uninfected_eligible",
            "at": "end",
        }
    return outcomes


def is_percentage(outcome: Any, document: Mapping[str, Any]) -> bool:
    label = value_at(document, f"outcomes.{outcome}.label")
    return str(outcome).endswith(("_pct", "_per_100py")) or "%" in str(label)


def keep_percentages(document: YamlMapping) -> None:
    """For an outcome in percent, a target of 45% is 45, not 0.45."""

    def entries(value: Any) -> list[tuple[str, Any]]:
        return list(value.items()) if isinstance(value, dict) else []

    def keep(outcome: Any, holder: Any, keys: Iterable[str]) -> None:
        if is_percentage(outcome, document):
            for key, value in entries(holder):
                holder[key] = value.removesuffix("%") if key in keys and isinstance(value, str) else value

    def visit(value: Any, key: str) -> None:
        for name, item in entries(value):
            if key == "targets" and isinstance(item, dict) and "values" in item:
                keep(item.get("measure", name), item["values"], dict(entries(item["values"])))
                keep(item.get("measure", name), item, ["tolerance"])
            elif key in ("targets", "choose_by", "tolerances"):
                keep(name, item, set(dict(entries(item))) - {"within_share"})
            elif name == "solve" and isinstance(item, dict):
                keep(item.get("outcome"), item, ["target"])
            elif (key, name) == ("optimise", "limit") and isinstance(item, dict):
                keep(item.get("measure"), item, ["at_most", "at_least"])
            elif name not in ("set", *Model.keys()):
                visit(item, name)

    visit(document, "")
