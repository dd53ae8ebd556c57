"""The public functions' arguments and the commands' flags, as a release freezes them."""

import inspect

import typer

import gendiff
from gendiff._cli.app import app


def signatures():
    public = {name: getattr(gendiff, name) for name in gendiff.__all__}
    public |= {f"plot.{name}": getattr(gendiff.plot, name) for name in gendiff.plot.__all__}
    public |= {f"Model.{name}": getattr(gendiff.Model, name) for name in ("screen", "fit", "scores")}
    return {
        name: [
            [each.name, each.kind.name, repr(each.default)]
            for each in inspect.signature(value).parameters.values()
            if not each.name.startswith("_")
        ]
        for name, value in public.items()
        if inspect.isfunction(value) or name == "Sample"
    }


def flags():
    return {
        name: {
            flag: [each.required, each.multiple, str(each.default)]
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
