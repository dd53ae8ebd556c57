"""Options, estimators and models as plain values, by which a result records them."""

import hashlib
import re
from collections.abc import Mapping
from functools import partial
from inspect import ismethod
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

_MAX_DEPTH = 4
"""Values are described to this depth of nesting, since a model may refer to itself."""


def plain(value: Any, depth: int = 0) -> Any:
    """Return numbers, text and lists as they are, and a model as the text of a call, alike in any process."""
    if isinstance(value, str | bool | None):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        return f"array {hashlib.sha256(repr(np.asarray(value).tolist()).encode()).hexdigest()[:16]}"
    if depth > _MAX_DEPTH:
        return "..."
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    if (settings := _settings(value)) is None:
        return re.sub(r" at 0x\w+", "", repr(value))
    arguments = ", ".join(f"{name}={plain(settings[name], depth + 1)!r}" for name in sorted(settings))
    return f"{type(value).__name__}({arguments})"


def is_plain(value: Any, depth: int = 0) -> bool:
    """Return whether `plain` leaves out nothing of a value but its code, in this release and the first."""
    if isinstance(value, str | bool | Real | np.ndarray | pd.Series | pd.DataFrame | set | frozenset | None):
        return True
    if depth > _MAX_DEPTH or isinstance(value, partial) or ismethod(value):
        return False
    if isinstance(value, list | tuple | Mapping):
        items = value.values() if isinstance(value, Mapping) else value
        return all(is_plain(item, depth + 1) for item in items)
    if hasattr(value, "__qualname__"):
        return "<lambda>" not in value.__qualname__ and not getattr(value, "__closure__", None)
    if (settings := _settings(value)) is None:
        return " at 0x" not in repr(value) or not getattr(value, "__slots__", True)
    private = [name for name in getattr(value, "__dict__", ()) if name.startswith("_")]
    hidden = bool(private) or bool(getattr(value, "__slots__", ()))
    return not hidden and all(is_plain(item, depth + 1) for item in settings.values())


def _settings(value: Any) -> dict[str, Any] | None:
    """Return an object's arguments or public attributes by name, or None if it shows none."""
    if isinstance(value, partial):
        return {"func": value.func, **({"args": value.args} if value.args else {}), **value.keywords}
    if hasattr(value, "get_params"):
        return dict(value.get_params(deep=False))
    if hasattr(value, "__dict__"):
        return {name: item for name, item in vars(value).items() if not name.startswith("_")}
    return None
