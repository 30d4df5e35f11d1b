"""Conditions on one man, such as `race == black and age < 25`. They are parsed, and never executed."""

import ast
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from hivnet.errors import suggest

FLAGS = ("present", "infected", "diagnosed", "on_art", "suppressed", "on_prep", "eligible", "has_sti")
LABELLED = ("race", "role", "age_group", "risk_group")
WHOLE_NUMBERS = ("partners", "id", "entered_at", "infected_at", "last_negative_test")
CONTINUOUS = ("age", "viral_load", "years_since_test")
NAMES = (*FLAGS, *LABELLED, *WHOLE_NUMBERS, *CONTINUOUS)
FIXED = ("present", "race", "role", "risk_group", "id", "entered_at")
RISING = ("infected", "diagnosed", "age", "age_group")

LONGEST, DEEPEST = 500, 30
EXAMPLE = (
    "Write it like 'race == black and age < 25 and not diagnosed', with == and the words and, or and not."
)
_SIGNS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}


@dataclass(frozen=True)
class Comparison:
    name: str
    sign: str
    value: float
    """A label is its place among the study's, from 0. True is 1."""


@dataclass(frozen=True)
class Not:
    part: "Condition"


@dataclass(frozen=True)
class AllOf:
    parts: tuple["Condition", ...]


@dataclass(frozen=True)
class AnyOf:
    parts: tuple["Condition", ...]


Condition = Comparison | Not | AllOf | AnyOf
EVERYBODY = AllOf(())


def comparisons_in(condition: Condition) -> Iterator[Comparison]:
    if isinstance(condition, Comparison):
        yield condition
    else:
        for part in [condition.part] if isinstance(condition, Not) else condition.parts:
            yield from comparisons_in(part)


def names_in(condition: Condition) -> set[str]:
    return {comparison.name for comparison in comparisons_in(condition)}


def can_cease(condition: Condition, negated: bool = False) -> bool:
    """Whether a man who meets it may later not."""
    if isinstance(condition, Not):
        return can_cease(condition.part, not negated)
    if not isinstance(condition, Comparison):
        return any(can_cease(part, negated) for part in condition.parts)
    only_rises = condition.name in RISING and condition.sign[0] == "><"[negated]
    return not (only_rises or condition.name in FIXED)


def parse_condition(
    text: str | None,
    labels: Mapping[str, Sequence[str]],
    other_words: Sequence[str] = (),
    flags: Sequence[str] = (),
) -> Condition:
    """ValueError says what is wrong. `other_words` could stand in its place, and so may be suggested. `flags`
    are more names that are true or false."""
    if text is None or text.strip() == "everybody":
        return EVERYBODY
    levels = tuple((name, tuple(its)) for name, its in labels.items())
    return _parsed(" ".join(text.split()), levels, tuple(other_words), tuple(flags))


@lru_cache(maxsize=256)  # A calibration reads the same ones for every year of every simulation.
def _parsed(
    text: str, levels: tuple[tuple[str, Sequence[str]], ...], other_words: Sequence[str], flags: Sequence[str]
) -> Condition:
    if len(text) > LONGEST:
        raise ValueError(f"is longer than the limit of {LONGEST} characters. Shorten it.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f'is not a condition. {EXAMPLE} Put a label such as "65+" in quotation marks.'
        ) from None
    return _ConditionParser(text, dict(levels), other_words, (*FLAGS, *flags)).condition(tree, 0)


@dataclass(frozen=True)
class _ConditionParser:
    text: str
    labels: Mapping[str, Sequence[str]]
    other_words: Sequence[str]
    flags: Sequence[str]

    def written(self, node: ast.expr) -> str:
        return ast.get_source_segment(self.text, node) or ""

    def condition(self, node: ast.expr, depth: int) -> Condition:
        if depth > DEEPEST:
            raise ValueError(f"is nested over {DEEPEST} deep. Simplify it.")
        match node:
            case ast.BoolOp(operator, parts):
                joined = AllOf if isinstance(operator, ast.And) else AnyOf
                return joined(tuple(self.condition(part, depth + 1) for part in parts))
            case ast.UnaryOp(ast.Not(), part):
                return Not(self.condition(part, depth + 1))
            case ast.Compare(first, signs, others):
                sides = zip(pairwise([first, *others]), signs, strict=True)
                return AllOf(tuple(self.comparison(left, sign, right) for (left, right), sign in sides))
            case ast.Name():
                if (name := self.name(node)) not in self.flags:
                    example = f"== {self.labels[name][0]}" if name in LABELLED else "< 25"
                    raise ValueError(f"'{name}' is not true or false. Compare it, as in '{name} {example}'.")
                return Comparison(name, ">=", 1)
        raise ValueError(f"cannot use '{self.written(node)}'. {EXAMPLE}")

    def name(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name):
            raise ValueError(f"cannot use '{self.written(node)}'. {EXAMPLE}")
        if node.id in (*NAMES, *self.flags):
            return node.id
        for name in LABELLED:
            if node.id in self.labels[name]:
                raise ValueError(f"'{node.id}' is a label. Write '{name} == {node.id}'.")
        what = "an event, or a name" if self.other_words else "a name"
        raise ValueError(
            f"'{node.id}' is not {what} that a condition can use. "
            f"{suggest(node.id, dict.fromkeys([*self.other_words, *NAMES, *self.flags]))}"
        )

    def comparison(self, left: ast.expr, operator: ast.cmpop, right: ast.expr) -> Condition:
        if isinstance(operator, ast.NotEq | ast.NotIn):
            return Not(
                self.comparison(left, ast.Eq() if isinstance(operator, ast.NotEq) else ast.In(), right)
            )
        if isinstance(operator, ast.In) and isinstance(right, ast.List | ast.Tuple | ast.Set) and right.elts:
            return AnyOf(tuple(self.comparison(left, ast.Eq(), item) for item in right.elts))
        if (sign := _SIGNS.get(type(operator))) is None:
            raise ValueError("can compare only with ==, !=, <, <=, > and >=, or as in 'race in [a, b]'.")
        if self.written(right) in NAMES and self.written(left) not in NAMES:
            left, sign, right = right, _MIRRORED[sign], left
        name = self.name(left)
        if name in self.flags:
            raise ValueError(f"'{name}' is true or false by itself. Write '{name}', or 'not {name}'.")
        if name == "age" and (years := self.number(name, right)).is_integer():
            # A whole number is an age in completed years, so he is 24 until he turns 25.
            this, later = Comparison(name, ">=", years), Comparison(name, ">=", years + 1)
            younger, not_older = Comparison(name, "<", years), Comparison(name, "<", years + 1)
            ranges = {"<": younger, "<=": not_older, ">": later, ">=": this}
            return ranges.get(sign) or AllOf((this, not_older))
        if name in CONTINUOUS and sign == "==":
            raise ValueError(f"'{name}' is seldom a whole number. Give a range, as in '1 <= {name} < 2'.")
        if name in LABELLED:
            return Comparison(name, sign, self.label(name, sign, right))
        if name == "viral_load" and self.number(name, right) > 12:
            raise ValueError("'viral_load' is in log10 copies/mL. For 200 copies, write 2.301.")
        return Comparison(name, sign, self.number(name, right))

    def label(self, name: str, sign: str, node: ast.expr) -> int:
        if sign != "==" and name in ("race", "role"):
            raise ValueError(f"the labels of '{name}' have no order. Compare them with ==, != or in.")
        is_quoted = isinstance(node, ast.Constant) and isinstance(node.value, str)
        label = ast.literal_eval(node) if is_quoted else self.written(node).replace(" ", "")
        if label not in (known := list(self.labels[name])):
            raise ValueError(f"'{label}' is not a label of {name} in this study. {suggest(label, known)}")
        return known.index(label)

    def number(self, name: str, node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as amount) if (
                not isinstance(amount, bool) and amount < sys.float_info.max
            ):
                return float(amount)
            case ast.UnaryOp(ast.USub(), ast.Constant() as part):
                return -self.number(name, part)
        raise ValueError(f"compares '{name}' with '{self.written(node)}'. Give a plain number there.")
