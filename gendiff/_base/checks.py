"""Checks of single arguments, whose errors name the argument and the value."""

from numbers import Integral, Real

from gendiff._base.errors import InputError


def check_count(name: str, value: object, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")


def check_choice(name: str, value: object, choices: tuple[str, ...], others: str = "") -> None:
    """Refuse a value that is not one of the choices. ``others`` follows their list in the message."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}{others}, not {value!r}.")
