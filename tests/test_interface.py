"""The public interface, one promise a line in interface.txt. A released line is never changed or removed.

To add to the interface, run `python tests/test_interface.py`, which only ever adds lines. Whatever is
required stands on one line, so a new optional argument is an addition, but a new required one is a change.
"""

import ast
import inspect
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Literal, Protocol, get_args, get_origin, get_type_hints

import pytest
from typer.main import get_command

from ssmrig.drivers import _models
from ssmrig.protocols._plans.plan import Plan
from ssmrig.protocols._rig.rig_file import RigFile
from ssmrig.protocols.cli import app

PINNED = Path(__file__).with_name("interface.txt")
PACKAGES = ("acquisition", "drivers", "protocols", "protocols.cli", "reduction", "simulators")
SPECIAL_METHODS = {"__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__", "_repr_html_"}


def shown(default):
    """The same in every process: no addresses, and nothing of one operating system."""
    if isinstance(default, Path):
        return repr(default.as_posix())
    if isinstance(default, float):
        return f"{default:.9g}"  # a computed one may differ in its last digits
    return repr(default) if isinstance(default, str | int | tuple | list | None) else "..."


def call_lines(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    bare = [each.replace(annotation=each.empty) for each in parameters if not each.name.startswith("_")]
    yield f"{name}{inspect.Signature([each for each in bare if each.default is each.empty])}"
    for place, each in enumerate(bare, 1):
        if each.default is not each.empty:
            where = "by keyword" if each.kind is each.KEYWORD_ONLY else f"as argument {place}"
            yield f"{name} takes {each.name}={shown(each.default)} {where}"


def attributes_of(cls):
    """Those of the class, its fields, and whatever its methods assign to `self`."""
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls))))
    stored = (node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    assigned = (node.attr for node in stored if getattr(node.value, "id", None) == "self")
    return {*vars(cls), *inspect.get_annotations(cls), *assigned}


def is_public(member):
    return not member.startswith("_") or member in SPECIAL_METHODS


def class_lines(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("ssmrig.")]
    yield f"{name} is a class"
    for base in cls.__mro__[1:-1]:
        if base.__module__ == "builtins" or any(base is each for each in public_objects().values()):
            yield f"{name} is a kind of {base.__name__}"
    members = {each for base in own for each in attributes_of(base) if is_public(each)}
    if Protocol in cls.__bases__:  # users' drivers fill these roles, and would lack a new method
        yield f"{name} needs: {', '.join(sorted(members))}"
    # Results come from a fit and are not made by users, so they are free to gain fields.
    has_constructor = getattr(cls.__init__, "__module__", "").startswith("ssmrig.")
    if has_constructor and not name.startswith("ssmrig.reduction"):
        yield from call_lines(name, cls.__init__)
    for member in members:
        value = getattr(cls, member, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield from call_lines(f"{name}.{member}", value)
        else:
            yield f"{name}.{member}"


def nested_in(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from nested_in(argument)


def choices_in(annotation):
    return [
        choice for each in nested_in(annotation) if get_origin(each) is Literal for choice in get_args(each)
    ]


def command_lines(name, command):
    required, count, hints = [], 0, get_type_hints(inspect.unwrap(command.callback))
    for each in command.params:
        is_argument = each.param_type_name == "argument"
        count += is_argument
        value = "" if is_argument or each.is_flag else " VALUE"
        several = " ..." if each.multiple or each.nargs == -1 else ""
        for label in [f"ARGUMENT{count}"] if is_argument else [*each.opts, *each.secondary_opts]:
            if each.required:
                required.append(f"{label}{value}{several}")
            else:
                default = (
                    "" if each.default in (None, False, (), []) else f", by default {shown(each.default)}"
                )
                yield f"{name} takes {label}{value}{several}{default}"
            for choice in choices_in(hints.get(each.name)):
                yield f"{name} takes {label} {choice}"
    yield " ".join([name, *sorted(required, key=lambda label: (label.startswith("-"), label))])
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(f"{name} {word}", subcommand)


def table_lines(name, table):
    """The keys of a table in a rig or plan file. A step is known by its kind."""
    fields = {field.alias or key: field for key, field in table.model_fields.items()}
    if kind := fields.pop("kind", None):
        name += f" {choices_in(kind.annotation)[0]}"
    required = sorted(key for key, field in fields.items() if field.is_required())
    yield f"{name} needs: {', '.join(required) or 'nothing'}"
    for key, field in fields.items():
        if not field.is_required():
            is_plain = isinstance(field.default, str | int | float)
            yield f"{name} takes {key}" + f", by default {field.default!r}" * is_plain
        yield from (f"{name} takes {key} = {choice!r}" for choice in choices_in(field.annotation))
        for inner in nested_in(field.annotation):
            if hasattr(inner, "model_fields") and get_origin(inner) is None:
                yield from table_lines(f"{name} [{key}]", inner)


def model_lines():
    for model in _models._DRIVERS:
        yield f"rig.toml model {model}"
        yield from (f"rig.toml model {model} takes {option}" for option in _models.options_of(model))


def public_objects():
    modules = [import_module(f"ssmrig.{package}") for package in PACKAGES]
    return {
        f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__
    }


def present_lines():
    lines = {*command_lines("$ ssmrig", get_command(app)), *model_lines()}
    lines |= {*table_lines("plan.toml", Plan), *table_lines("rig.toml", RigFile)}
    for name, value in public_objects().items():
        describe = class_lines if inspect.isclass(value) else call_lines
        lines.update(describe(name, value) if callable(value) else [name])
    return lines


def pinned_lines():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_nothing_released_is_removed_or_changed():
    broken = sorted(pinned_lines() - present_lines())
    assert not broken, "users rely on these:\n" + "\n".join(broken)


def test_every_addition_is_pinned():
    new = sorted(present_lines() - pinned_lines())
    assert not new, "make these private, or run `python tests/test_interface.py`:\n" + "\n".join(new)


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: None, True),
        (lambda a, b=1, c=2: None, False),
        (lambda x, b=1, c=2, *, d=3: None, False),
        (lambda a, b=0, c=2, *, d=3: None, False),
        (lambda a, c=2, b=1, *, d=3: None, False),
        (lambda a, b=1, *, c=2, d=3: None, False),
        (lambda a, b=1, c=2, *, d=3, e: None, False),
    ],
    ids=["added", "removed", "renamed", "other default", "reordered", "keyword only", "newly required"],
)
def test_only_a_compatible_signature_keeps_its_lines(later, is_compatible):
    released = set(call_lines("f", lambda a, b=1, c=2, *, d=3: None))
    assert (released <= set(call_lines("f", later))) == is_compatible


if __name__ == "__main__":
    text = "".join(f"{line}\n" for line in sorted(pinned_lines() | present_lines()))
    PINNED.write_text(text, encoding="utf-8", newline="\n")
