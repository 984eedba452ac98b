"""List the public names, arguments and flags. Run this file to add new ones to the stored list."""

import inspect
from pathlib import Path

import typer

import framelets as fl
from framelets.cli import app
from framelets.compat import dtcwt

STORED = Path(__file__).parent / "saved" / "surface.txt"
NEEDS = " needs "  # The only kind of line that a later release may drop, and may not add.


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {each.name} in place {place}"
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            yield f"{name} takes {each.name}="
            required = each.default is each.empty
            yield (
                f"{name}{NEEDS}{each.name}"
                if required
                else f"{name} defaults to {each.name}={each.default!r}"
            )


def members(name, value):
    yield name
    if inspect.ismodule(value):
        own = (
            key
            for key, each in vars(value).items()
            if getattr(each, "__module__", "") == value.__name__
        )
        for key in getattr(value, "__all__", [key for key in own if key[0] != "_"]):
            yield from members(f"{name}.{key}", getattr(value, key))
    elif inspect.isclass(value):
        if not inspect.isabstract(value):
            yield from arguments(name, value)
        fields = getattr(value, "__dataclass_fields__", {})
        for key in {*dir(value), *fields}:
            if key[0] != "_":
                yield from members(f"{name}.{key}", getattr(value, key, None))
    elif inspect.isfunction(value):
        yield from arguments(name, value)


def flags(name, command):
    yield name
    for place, each in enumerate(
        each for each in command.params if each.param_type_name == "argument"
    ):
        yield f"{name} takes {each.name} in place {place}"
    for each in command.params:
        yield from (
            f"{name} takes {flag}" for flag in each.opts + each.secondary_opts if flag[0] == "-"
        )
        if each.required:
            yield f"{name}{NEEDS}{each.name}"
    for key, each in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {key}", each)


def current():
    modules = {"fl": fl, "fl.design": fl.design, "fl.plot": fl.plot, "dtcwt": dtcwt}
    modules["dtcwt.numpy"] = dtcwt.numpy
    lines = {line for name, module in modules.items() for line in members(name, module)}
    return lines | set(flags("framelets", typer.main.get_command(app)))


def stored():
    return set(STORED.read_text(encoding="utf-8").splitlines())


def demands(lines, released):
    """Return the lines that newly require an argument of something released."""
    return {
        line for line in lines - released if NEEDS in line and line.partition(NEEDS)[0] in released
    }


if __name__ == "__main__":
    grown = stored() | (current() - demands(current(), stored()))
    STORED.write_text("".join(f"{line}\n" for line in sorted(grown)), encoding="utf-8")
