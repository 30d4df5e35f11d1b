"""Outcome formulas: arithmetic on recorded series and on earlier outcomes. Parsed, never executed."""

import ast
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hivnet.errors import suggest
from hivnet.study.schema.model import Model

FUNCTIONS = {"person_years": 1, "reference": 1, "median": 1, "per_averted": 2}
FUNCTIONS |= {"years_to_fall": 2, "years_to_equilibrium": 1, "is_finite": 1}
OF_EACH_STEP = {"years_to_fall", "years_to_equilibrium"}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div)
LONGEST = 500
DEEPEST = 250  # operations, each within the last, counting those of the outcomes that it names
OUTCOME = "outcome:"
"""In a tree, it begins each name that stands for an outcome, and not for a series."""


@dataclass(frozen=True)
class Formula:
    tree: ast.expr
    series: frozenset[str]
    outcomes: frozenset[str]
    functions: frozenset[str]
    groups: frozenset[str]
    depth: int
    accumulates: bool
    """Whether its value grows with its window's length."""


def group_in(node: ast.Subscript) -> str:
    """The group of `measure[group]` or `measure["group"]`."""
    return node.slice.id if isinstance(node.slice, ast.Name) else str(ast.literal_eval(node.slice))


def _tree(text: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.strip() if len(text) <= LONGEST else "", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f"is not a formula of at most {LONGEST} characters. Write it like '100 * infected / population'."
        ) from None


def parse_formula(text: str, outcomes: Mapping[str, Formula], model: Model) -> Formula:
    """`outcomes` are the earlier ones. A name that is both a series and an outcome means the series."""
    known, groups, tree = model.series, model.groups, _tree(text)
    series, earlier, functions, named_groups = set(), set(), set(), set()
    waiting, deepest = [(tree, 1)], 0
    while waiting:
        node, depth = waiting.pop()
        within: Sequence[ast.expr] = ()
        match node:
            case ast.Constant(value=int() | float() as amount):
                if not amount <= sys.float_info.max:
                    raise ValueError("holds a number too large to work with. Make it smaller.")
            case ast.Name(id=name) if name in outcomes and name not in known:
                earlier.add(name)
                node.id, deepest = OUTCOME + name, max(deepest, depth + 3 + outcomes[name].depth)
            case ast.Name(id=name):
                if name not in known:
                    hint = suggest(name, [*known, *outcomes])
                    raise ValueError(f"'{name}' is not a recorded series or an earlier outcome. {hint}")
                series.add(name)
            case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS):
                within = [left, right]
            case ast.UnaryOp(ast.USub(), operand):
                within = [operand]
            case ast.Subscript(value, ast.Name() | ast.Constant()):
                if (group := group_in(node)) not in groups:
                    raise ValueError(f"'{group}' is not a group. {suggest(group, groups)}")
                named_groups.add(group)
                within = [value]
            case ast.Call(ast.Name(id=function), arguments, []):
                if function not in FUNCTIONS:
                    raise ValueError(f"'{function}' is not a function. {suggest(function, FUNCTIONS)}")
                if len(arguments) != FUNCTIONS[function]:
                    raise ValueError(f"{function}() takes {FUNCTIONS[function]} value(s).")
                functions.add(function)
                within = arguments
            case _:
                part = ast.get_source_segment(text.strip(), node)
                raise ValueError(f"cannot use '{part}'. Use names, numbers and + - * / alone.")
        waiting += [(part, depth + 1) for part in within]
        if (deepest := max(deepest, depth)) > DEEPEST:
            raise ValueError(f"is nested over {DEEPEST} deep, with the outcomes that it names. Simplify it.")
    accumulates = "person_years" in functions or not series.isdisjoint(model.flows)
    return Formula(
        tree,
        frozenset(series),
        frozenset(earlier),
        frozenset(functions),
        frozenset(named_groups),
        deepest,
        accumulates,
    )
