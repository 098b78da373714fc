"""The reference is made from docstrings and help texts, so they must cover all that is public."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest
import typer.main

import prism_csp as pc
from prism_csp.cli.app import build_app

PUBLIC = {
    f"{namespace.__name__}.{name}": getattr(namespace, name)
    for namespace in (pc, pc.experiments, pc.graphs, pc.plots)
    for name in namespace.__all__
}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
MEMBERS = {
    f"{owner}.{name}": getattr(cls, name)
    for owner, cls in CLASSES.items()
    for name in vars(cls)
    if not name.startswith("_")
}
APP = typer.main.get_command(build_app())
COMMANDS = {"prism-csp": APP, **APP.commands}


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
FUNCTIONS |= {
    name: value for name, value in MEMBERS.items() if callable(value) and parameters(value)
}


def section(value, title):
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def described(value, title):
    """The names that head an entry of the section, and have indented text below them."""
    heads = re.findall(r"^(\S.*)\n    \S", section(value, title), re.MULTILINE)
    return [name.lstrip("*") for head in heads for name in head.split(" : ")[0].split(", ")]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_its_parameters_its_result_and_an_example(name):
    function = FUNCTIONS[name]
    assert described(function, "Parameters") == parameters(function)
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert described(function, "Returns")
    examples = doctest.DocTestParser().get_examples(section(function, "Examples"))
    code = "".join(example.source for example in examples)
    assert f".{function.__name__}(" in code
    assert "import prism_csp as pc\n" in code, "a reader lacks the names of the function's module"


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields_and_members(name):
    cls = CLASSES[name]
    assert cls.__doc__
    assert not cls.__doc__.startswith(f"{cls.__name__}("), "this docstring is a generated one"
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls) if field.name[0] != "_"]
        assert described(cls, "Attributes") == fields
    for member, value in MEMBERS.items():
        is_code = callable(value) or isinstance(value, property | cached_property)
        if member.startswith(f"{name}.") and is_code:
            assert value.__doc__, member
            if not callable(value):
                assert ":" not in value.__doc__.splitlines()[0], "Sphinx would take it for a type"


def test_a_class_describes_the_attributes_that_its_constructor_sets():
    for value in (pc.Verifier.from_assignment([True]), pc.Interrupted(None)):
        public = {name for name in vars(value) if not name.startswith("_")}
        assert set(described(type(value), "Attributes")) == public


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_and_all_its_flags_have_help(name):
    command = COMMANDS[name]
    assert command.help
    assert [parameter.name for parameter in command.params if not parameter.help] == []
