"""Libraries that only some inputs need."""

import importlib
from typing import Any

from gendiff._base.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Return the module, or raise an error that says what needs it and which extra installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f'{purpose} needs {module}. Run `pip install {module}`, or `pip install ".[{extra}]"` '
            "in a clone of gendiff."
        ) from error
