"""Every public name has a docstring that lists its parameters, and the examples in them run."""

import doctest
import importlib
import inspect
import re
from functools import cached_property

import click
import pytest

import psl
from psl.cli import main
from psl.docstrings import entries_of, option_help
from tests.test_public_surface import GIVEN, PACKAGES

PUBLIC = {
    f"{package}.{name}": getattr(importlib.import_module(package), name)
    for package in PACKAGES
    for name in importlib.import_module(package).__all__
    if name != "__version__"
}
WITH_EXAMPLES = [
    *(
        "psl.load",
        "psl.loads",
        "psl.managed",
        "psl.Space",
        "psl.Study",
        "psl.Sweep",
        "psl.read_store",
    ),
    *("psl.analysis.ChiSquare", "psl.analysis.Sobol", "psl.analysis.analyse"),
    *("psl.calibration.Calibration", "psl.population.Correlated", "psl.population.Population"),
    *("psl.external.Command", "psl.external.Mesa"),
]


def members(cls):
    """Its public methods and properties, as the first of psl's own classes defines each."""
    found = {}
    for base in (base for base in reversed(cls.__mro__) if base.__module__.startswith("psl")):
        for name, member in vars(base).items():
            kinds = property | cached_property | classmethod | staticmethod
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, kinds)):
                found[name] = getattr(member, "__func__", member)
    return found


def faults(name, thing, *, is_called=True):
    text = inspect.getdoc(thing) if not isinstance(thing, type) else vars(thing).get("__doc__")
    if not text or not text.strip().partition("\n")[0].endswith("."):
        yield f"{name} has no summary sentence on its first line"
    elif is_called and callable(thing):
        parameters = [p for p in inspect.signature(thing).parameters if p not in ("self", "cls")]
        listed = [one for entry in entries_of(text) for one in entry.names]
        if set(parameters) != set(listed):
            yield f"{name} differs from its Parameters in {sorted(set(parameters) ^ set(listed))}"


@pytest.mark.parametrize("name", PUBLIC)
def test_it_and_its_members_have_docstrings_that_list_their_parameters(name):
    thing = PUBLIC[name]
    made_by_users = not re.fullmatch("|".join(GIVEN), name.rpartition(".")[2])
    found = list(faults(name, thing, is_called=made_by_users))
    for member, value in members(thing).items() if isinstance(thing, type) else ():
        found += faults(f"{name}.{member}", value)
    assert not found, "\n".join(found)


@pytest.mark.parametrize("name", PUBLIC)
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    documented = [thing, *(members(thing).values() if isinstance(thing, type) else ())]
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for one in documented:
        text = inspect.cleandoc(one.__doc__ or "")
        runner.run(doctest.DocTestParser().get_doctest(text, {"psl": psl}, name, None, 0))
    assert not runner.failures
    assert runner.tries or name not in WITH_EXAMPLES, "a main name needs an example"


def test_the_help_of_psl_run_is_the_docstring_of_each_option_that_it_sets():
    options = main.get_command(click.Context(main), "run").params
    fields = inspect.signature(psl.Sweep).parameters.keys() - {"space"}
    shared = [option for option in options if option.name in fields]
    assert len(shared) > 15
    for option in shared:
        described = option_help(psl.Sweep, option.name)
        assert described and option.help.startswith(described), option.name
