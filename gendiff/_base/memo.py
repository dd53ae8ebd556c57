"""Remembering what a function makes of small arrays, such as the design that a run's gene sets share."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., NDArray[Any]])

_MAX_BYTES = 200_000
"""Larger arguments are not remembered: the work on them dwarfs the cost of a call."""


def remembered(function: Function) -> Function:
    """Keep a pure function's last results, by the contents of its arrays. Each caller gets a copy."""

    @lru_cache(maxsize=64)
    def of_contents(*contents: tuple[bytes, tuple[int, ...], str]) -> NDArray[Any]:
        return function(*(np.frombuffer(data, dtype).reshape(shape) for data, shape, dtype in contents))

    @wraps(function)
    def call(*arrays: NDArray[Any]) -> NDArray[Any]:
        if sum(each.nbytes for each in arrays) > _MAX_BYTES:
            return function(*arrays)
        return of_contents(*((each.tobytes(), each.shape, each.dtype.str) for each in arrays)).copy(order="K")

    return cast(Function, call)
