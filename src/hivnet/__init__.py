"""HIV, other STIs and PrEP on dynamic sexual networks of men who have sex with men.

The names in `__all__` are the public ones: see docs/python.md. They are imported on first use, so that
jobs start quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.9.0"

_HOMES = {
    "load_study": "api.study",
    "Study": "api.study",
    "Fit": "api.study",
    "open_results": "api.results",
    "Results": "api.results",
    "Process": "model.own_process",
    "Now": "model.own_process",
    "InputError": "errors",
    "WORKFLOW": "installation",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hivnet' has no attribute '{name}'")
    return getattr(import_module(f"hivnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
