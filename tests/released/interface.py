"""The public interface, as one promise per line. Run it with a release's Python to record it."""

import dataclasses
import inspect

import click

import dmgp
from dmgp.cli.main import dmgp as program

# What a caller has to give. Unlike promises, these may go but not come.
DEMAND = ": demands "


def describe():
    for name in dmgp.__all__:
        yield f"dmgp.{name}"
        yield from (f"dmgp.{name}: {line}" for line in of_object(getattr(dmgp, name)))
    for name, command in {"": program, **program.commands}.items():
        yield (title := f"dmgp {name}".strip())
        yield from (f"{title}: {line}" for line in of_command(command))


def of_object(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"is caught as {base.__name__}" for base in value.__mro__)
    elif callable(value):
        for position, parameter in enumerate(inspect.signature(value).parameters.values()):
            yield from of_parameter(position, parameter)
    if dataclasses.is_dataclass(value):
        yield from (f"has the attribute {field.name}" for field in dataclasses.fields(value))


def of_parameter(position, parameter):
    name = parameter.name
    if parameter.kind == parameter.VAR_KEYWORD:
        yield "takes further keywords"
        return
    if parameter.kind != parameter.POSITIONAL_ONLY:
        yield f"takes {name} by keyword"
    if parameter.kind != parameter.KEYWORD_ONLY:
        yield f"takes {name} at position {position}"
    if parameter.default is parameter.empty:
        yield f"demands {name}"
    else:
        yield f"has {name}={parameter.default!r} by default"


def of_command(command):
    parameters = command.get_params(click.Context(command, **program.context_settings))
    arguments = [each for each in parameters if isinstance(each, click.Argument)]
    for each in parameters:
        if each in arguments:
            names = [f"argument {arguments.index(each) + 1}"]
            yield f"takes {names[0]}"
        else:
            names = each.opts
            yield from (f"takes {name}{'' if each.is_flag else ' VALUE'}" for name in names)
        if each.required:
            yield f"demands {names[0]}"
        yield from (f"takes {names[0]} {choice}" for choice in getattr(each.type, "choices", ()))


if __name__ == "__main__":
    print("\n".join(sorted(describe())))
