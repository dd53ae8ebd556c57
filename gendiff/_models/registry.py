"""The built-in models: every folder here whose ``model.py`` names its class as ``MODEL``."""

import pkgutil
from functools import cache
from importlib import import_module
from importlib.util import find_spec

from gendiff import _models
from gendiff._stats.likelihood import Likelihood


@cache
def built_in_models() -> dict[str, type[Likelihood]]:
    """Return each model's class under its name."""
    names = [
        f"{_models.__name__}.{each.name}.model"
        for each in pkgutil.iter_modules(_models.__path__)
        if each.ispkg
    ]
    models = [import_module(name).MODEL for name in names if find_spec(name)]
    return {model.name: model for model in models}
