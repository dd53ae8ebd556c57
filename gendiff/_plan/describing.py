"""Options, estimators and models as plain values, by which a result records them and a rerun knows them."""

import hashlib
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

# A model may refer to itself.
_DEEPEST = 4


def plain(value: Any, depth: int = 0) -> Any:
    """Numbers, text and lists as they are; an estimator or model as a call, the same in every process."""
    if isinstance(value, str | bool | None):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        return f"array {hashlib.sha256(repr(np.asarray(value).tolist()).encode()).hexdigest()[:16]}"
    if depth > _DEEPEST:
        return "..."
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    if hasattr(value, "get_params"):
        settings = value.get_params(deep=False)
    elif hasattr(value, "__dict__"):
        settings = {name: item for name, item in vars(value).items() if not name.startswith("_")}
    else:
        return re.sub(r" at 0x\w+", "", repr(value))
    arguments = ", ".join(f"{name}={plain(settings[name], depth + 1)!r}" for name in sorted(settings))
    return f"{type(value).__name__}({arguments})"
