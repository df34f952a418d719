"""Each argument of each public class and function refuses a value of the wrong type."""

import importlib
import inspect
import re

import pytest

import psl
from tests.test_public_surface import GIVEN, PACKAGES

EXPERIMENT = """<beans><bean id="m" class="builtins.max">
    <constructor-arg value="0"/><constructor-arg><random low="0" high="1"/></constructor-arg>
</bean></beans>"""
SAYS_WHAT_IS_WANTED = r"\b(Give|Name|Subclass|Use|Write) |The \w+ are |not a finite number"
TAKES_ANYTHING = {"managed(default)", "managed(help)"}  # 0.1.0 took any help, so that only warns


class Stranger:
    """No argument is of this type."""


class Stepping:
    def step(self):
        pass


def parameters_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def public_arguments():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            if not any(re.fullmatch(given, name) for given in GIVEN):
                found = getattr(package, name)
                for parameter in parameters_of(found) if callable(found) else ():
                    if (title := f"{name}({parameter.name})") not in TAKES_ANYTHING:
                        yield pytest.param(found, parameter.name, id=title)


@pytest.fixture(scope="module")
def right_arguments(tmp_path_factory):
    """Gives arguments that a public class or function accepts."""
    folder = tmp_path_factory.mktemp("arguments")
    experiment, store, model, log = (folder / n for n in ("e.xml", "s.sqlite", "m.nlogo", "l.csv"))
    experiment.write_text(EXPERIMENT, encoding="utf-8")
    model.touch()
    log.write_text('"run","tick","y"\n1,1.0,5\n1,2.0,6\n', encoding="utf-8")
    space = psl.load(experiment).space()
    psl.Sweep(space, store=store).run()
    by_name = {
        **{"space": space, "study": psl.Sweep(space), "path": log, "text": EXPERIMENT},
        **{"lead": "a", "body": "b", "name": "x", "source": {"a": [1, 2] * 9, "b": [1, 2] * 9}},
        **{"table": [[5, 6], [7, 8]], "distribution": {"m.1": [0.5], "weight": [1]}, "size": 3},
        **{"rng": 1, "humans": {"value": [1, 2, 4, 8, 9, 12]}, "low": 0, "high": 1, "agent": dict},
        **{"command": ["program"], "model": model, "steps": 1, "seed": 1, "class_path": [folder]},
        **{"scenario": folder, "values": {"a": 1}, "when": "a gt 1", "observed": {"value": 0.5}},
        **{"draw": print, "title": "t", "blocks": [], "rows": [], "value": 0.5, "entries": {}},
        **dict.fromkeys(["alias", "bean", "expression", "id", "key", "test", "static_field"], "x"),
        **{"resource": log, "location": log, "start": 1, "stop": 2},
    }
    by_function = {
        "load": {"path": experiment},
        "read_store": {"path": store},
        "Optimise": {"minimise": "value"},
        "Mesa": {"model": Stepping()},
        "Repast3": {"model": "a.Model"},
        "Correlated": {"means": [0, 0], "sds": [1, 1], "names": ["a", "b"], "correlation": 0.1},
        "Population": {"independent": {"a": psl.population.Uniform(0, 1)}},
    }

    def right_arguments(function):
        required = {
            p.name: by_name[p.name] for p in parameters_of(function) if p.default is p.empty
        }
        return required | by_function.get(function.__name__, {})

    return right_arguments


@pytest.mark.parametrize(("function", "name"), list(public_arguments()))
def test_an_argument_of_the_wrong_type_is_refused_with_what_is_wanted(
    function, name, right_arguments
):
    arguments = right_arguments(function)
    function(**arguments)
    with pytest.raises(psl.Error, match=SAYS_WHAT_IS_WANTED):
        function(**arguments | {name: Stranger()})
