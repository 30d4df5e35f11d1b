"""A package imports only those before it, and no module imports itself by way of others."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from hivnet.installation import PACKAGE

ORDER = [
    *("__init__", "errors", "files", "installation"),
    *("reading", "study", "engine", "network", "model", "plain", "simulate", "store", "plan"),
    *("analysis", "economics", "calibrate", "sensitivity", "optimise"),
    *("execute", "importers", "api", "cli"),
]
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(path):
    """Imports within functions and under TYPE_CHECKING count too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import."
            for alias in node.names:
                name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                if name.split(".")[0] == "hivnet":
                    name = name.removeprefix("hivnet").lstrip(".")
                    yield name if name in FILES else name.rpartition(".")[0] or "__init__"


IMPORTS = {module: set(imported_by(path)) for module, path in FILES.items()}


def place(module):
    return ORDER.index(module.split(".")[0])


def test_a_package_imports_only_those_before_it():
    assert {module.split(".")[0] for module in FILES} == set(ORDER)
    assert [
        (module, other) for module in FILES for other in IMPORTS[module] if place(other) > place(module)
    ] == []


def test_there_is_no_cycle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_the_engine_imports_nothing_of_a_study():
    used = {other for module in FILES if module.startswith("engine") for other in IMPORTS[module]}
    assert {other.split(".")[0] for other in used} == {"engine", "errors", "files", "installation"}


def test_the_specification_borrows_no_rule_of_the_fast_engine():
    used = {o for m in FILES if m.startswith("plain") and m != "plain.from_fast_engine" for o in IMPORTS[m]}
    assert not {other.split(".")[0] for other in used} & {"engine", "model"}


@pytest.mark.parametrize("package", ["engine", "network"])
def test_the_machinery_knows_nothing_of_hiv(package):
    for path in (PACKAGE / package).glob("*.py"):
        code = path.read_text(encoding="utf-8").replace("knows nothing of HIV", "")
        assert not re.search(r"\b(HIV|PrEP|ART|viral_load|on_prep|infected)\b", code), path


def test_a_class_name_has_one_meaning():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in FILES.values())
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert len(names) > 300 and [name for name, uses in names.items() if uses > 1] == []
