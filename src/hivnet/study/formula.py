"""Outcome formulas: arithmetic on recorded series and on earlier outcomes. Parsed, never executed."""

import ast
from collections.abc import Collection
from dataclasses import dataclass

from hivnet.errors import suggest
from hivnet.study.schema.model import Model

FUNCTIONS = {"person_years": 1, "reference": 1, "median": 1, "per_averted": 2}
FUNCTIONS |= {"years_to_fall": 2, "years_to_equilibrium": 1, "is_finite": 1}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div)
LONGEST = 500


@dataclass(frozen=True)
class Formula:
    tree: ast.expr
    series: frozenset[str]
    outcomes: frozenset[str]
    functions: frozenset[str]
    groups: frozenset[str]


def group_in(node: ast.Subscript) -> str:
    """The group of `measure[group]` or `measure["group"]`."""
    return node.slice.id if isinstance(node.slice, ast.Name) else str(ast.literal_eval(node.slice))


def parse_formula(text: str, outcomes: Collection[str], model: Model) -> Formula:
    """A name that is both a series and an outcome means the series."""
    series, groups = model.series, model.groups
    try:
        tree = ast.parse(text.strip() if len(text) <= LONGEST else "", mode="eval").body
    except (SyntaxError, ValueError):
        raise ValueError(
            f"is not a formula of at most {LONGEST} characters. Write it like '100 * infected / population'."
        ) from None
    names, functions, named_groups = set(), set(), set()
    waiting = [tree]
    while waiting:
        match node := waiting.pop():
            case ast.Constant(value=int() | float()):
                pass
            case ast.Name(id=name):
                if name not in series and name not in outcomes:
                    hint = suggest(name, [*series, *outcomes])
                    raise ValueError(f"'{name}' is not a recorded series or an earlier outcome. {hint}")
                names.add(name)
            case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS):
                waiting += [left, right]
            case ast.UnaryOp(ast.USub(), operand):
                waiting.append(operand)
            case ast.Subscript(value, ast.Name() | ast.Constant()):
                if (group := group_in(node)) not in groups:
                    raise ValueError(f"'{group}' is not a group. {suggest(group, groups)}")
                named_groups.add(group)
                waiting.append(value)
            case ast.Call(ast.Name(id=function), arguments, []):
                if function not in FUNCTIONS:
                    raise ValueError(f"'{function}' is not a function. {suggest(function, FUNCTIONS)}")
                if len(arguments) != FUNCTIONS[function]:
                    raise ValueError(f"{function}() takes {FUNCTIONS[function]} value(s).")
                functions.add(function)
                waiting += arguments
            case _:
                raise ValueError(f"cannot use '{ast.unparse(node)}'. Use names, numbers and + - * / alone.")
    return Formula(
        tree,
        frozenset(names) & set(series),
        frozenset(names) - set(series),
        frozenset(functions),
        frozenset(named_groups),
    )
