"""The built-in models: every folder here whose ``model.py`` names its class as ``MODEL``."""

import pkgutil
from functools import cache
from importlib import import_module

from gendiff import _models
from gendiff._stats.likelihood import Likelihood


@cache
def built_in_models() -> dict[str, type[Likelihood]]:
    folders = [each.name for each in pkgutil.iter_modules(_models.__path__) if each.ispkg]
    models = [import_module(f"{_models.__name__}.{folder}.model").MODEL for folder in folders]
    return {model.name: model for model in models}
