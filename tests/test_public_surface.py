"""What programs and experiment files may rely on. A line of public_surface.txt must never go.

After adding to the surface, `python tests/test_public_surface.py` writes that file anew.
"""

import importlib
import inspect
import re
from pathlib import Path

import attrs
import click
from lxml import etree

from psl.analysis.chi_square import result as chi_square
from psl.calibration import records
from psl.cli import main
from psl.dialect import schema_path
from psl.effects import contingency
from psl.effects.means import Mean
from psl.population.comparison import Moments
from psl.sweeps.study import LeafSummary

PINNED = Path(__file__).with_name("public_surface.txt")
PACKAGES = [
    "psl",
    "psl.blocks",
    "psl.declare",
    "psl.analysis",
    "psl.calibration",
    "psl.population",
    "psl.external",
]
# Users get these from psl, and never make them.
GIVEN = [
    "Branch",
    "Comparison",
    "Container",
    "Failure",
    "Live",
    "ParameterInfo",
    "Proportion",
    "Provider",
    "Region",
    "Run",
    "SobolIndex",
    "Space",
    ".*Result",
    ".*Error",
    ".*Warning",
]
RECORDS = [
    *(Mean, LeafSummary, Moments, contingency.Independence),
    *(chi_square.Pair, chi_square.Classes, chi_square.Step),
    *(cls for cls in vars(records).values() if isinstance(cls, type) and attrs.has(cls)),
]
XS = "{http://www.w3.org/2001/XMLSchema}"


def calls(name, function):
    """A line for each parameter, so that a new one leaves the others' lines as they are."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"{name}()"
    for position, p in enumerate(parameters):
        place = "by keyword" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f"at {position}"
        default = "" if p.default is p.empty else f" = {p.default!r}"
        yield f"{name}({p.name}{default}) {place}"


def members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("psl")]
    found = {name for base in own for name in vars(base)}
    for base in own:
        found.update(vars(base).get("__annotations__", ()))
        found.update(re.findall(r"self\.(\w+)(?:: .+)? = ", inspect.getsource(base)))
    for member in sorted(n for n in found if not n.startswith("_") and n != "args"):
        value = getattr(cls, member, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield from calls(f"{name}.{member}", value)
        else:
            yield f"{name}.{member}"


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing, dotted = getattr(module, name), f"{package}.{name}"
            made_by_users = callable(thing) and not re.fullmatch("|".join(GIVEN), name)
            yield from calls(dotted, thing) if made_by_users else [dotted]
            if isinstance(thing, type):
                yield from members(dotted, thing)
    for record in RECORDS:
        yield from members(f"<{record.__name__}>", record)


def commands():
    context = click.Context(main)
    for name in main.list_commands(context):
        for parameter in main.get_command(context, name).params:
            for spelling in (*parameter.opts, *parameter.secondary_opts):
                yield f"psl {name} {spelling if spelling[0] == '-' else spelling.upper()}"


def xml_names():
    schema = etree.parse(schema_path()).getroot()
    groups = {group.get("name"): group for group in schema.findall(f"{XS}attributeGroup")}
    for element in schema.findall(f"{XS}element"):
        yield f"<{element.get('name')}>"
        shared = [groups[group.get("ref")] for group in element.iter(f"{XS}attributeGroup")]
        for holder in (element, *shared):
            for attribute in holder.iter(f"{XS}attribute"):
                yield f"<{element.get('name')} {attribute.get('name')}>"
    for kind in schema.findall(f"{XS}simpleType"):
        for word in kind.iter(f"{XS}enumeration"):
            yield f'{kind.get("name")}="{word.get("value")}"'


def surface():
    return [*python_names(), *commands(), *xml_names()]


def test_nothing_public_has_gone_or_changed():
    assert set(PINNED.read_text(encoding="utf-8").splitlines()) - set(surface()) == set()


def test_nothing_became_public_unnoticed():
    assert set(surface()) - set(PINNED.read_text(encoding="utf-8").splitlines()) == set()


if __name__ == "__main__":
    if PINNED.exists():
        test_nothing_public_has_gone_or_changed()
    PINNED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
