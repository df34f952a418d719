"""The dialect, spelt in Python: a function for each element, with that element's attributes.

`experiment` writes the elements as XML and reads that as `psl.loads` does, so an experiment has the
same leaves, hashes and stored runs in both spellings. In an attribute's name `_` stands for `-`.
A function whose name Python already uses ends in `_`, and `<range>` is `steps`.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from psl.declare.writing import Declaration, Verbatim, as_value, document_of, options_in
from psl.space import Container, load_document
from psl.validators import require

__all__ = [
    "alias",
    "array",
    "bean",
    "beans",
    "constant",
    "constraint",
    "constructor_arg",
    "derived",
    "description",
    "dimension",
    "experiment",
    "folder",
    "idref",
    "import_",
    "list_",
    "live",
    "map_",
    "meta",
    "null",
    "placeholder",
    "properties",
    "property_",
    "property_placeholder",
    "props",
    "provider",
    "random",
    "ref",
    "rng",
    "seed",
    "set_",
    "space",
    "steps",
    "table",
    "value",
    "values",
]


def experiment(
    *elements: Declaration,
    properties: Mapping[str, object] | None = None,
    profiles: Iterable[str] = (),
    folder: str | os.PathLike[str] = ".",
    **attributes: Any,
) -> Container:
    """Check some elements as one experiment, as `psl.load` checks a file.

    An element with an id is one thing wherever it is used: if it is given here, named by another
    element or used twice, it is written once at the top. Any other is written out at each use.

    Parameters
    ----------
    *elements : Declaration
        What would stand at the top of the file.
    properties : mapping, optional
        Values for placeholders and properties, as for `psl.load`.
    profiles : str or iterable of str
        Switch on the `beans` that have these profiles.
    folder : str or path
        Where modules are looked for first, and what paths are relative to.
    **attributes
        Those of `<beans>`, such as `default_init_method`.

    Returns
    -------
    Container
        Its `to_xml()` gives the same experiment as a file.

    Examples
    --------
    >>> from psl.declare import bean, constraint, derived, experiment, steps, values
    >>> gap = derived("box.high - box.low")
    >>> box = bean(dict, "box", low=values(1, 2), high=steps(2, 3), gap=gap)
    >>> space = experiment(box, constraint("box.low lt box.high")).space()
    >>> space.size, space.build(1)
    (3, {'low': 1, 'high': 3, 'gap': 2})
    """
    root = beans(*elements, **attributes)
    return load_document(lambda file: document_of(root, file), folder, properties, profiles)


def beans(*elements: Declaration, **attributes: Any) -> Declaration:
    """Group elements, as nested `<beans>` do.

    Parameters
    ----------
    *elements : Declaration
        What the group holds.
    **attributes
        `profile`, and defaults such as `default_init_method`.
    """
    for element in elements:
        require("An element", element, Declaration, 'an element, such as bean(Shop, "shop")')
    return Declaration("beans", attributes, elements)


def bean(maker: Any = None, /, *parts: str | Declaration, **fields: Any) -> Declaration:
    """Declare an object to build, or a function to call.

    Parameters
    ----------
    maker : class, function or str, optional
        What makes the object, or its dotted name. It may come from a script or a notebook. A bean
        with a `parent` or a `factory_bean` needs none.
    *parts : str or Declaration
        First its id, if it has one. Then any `property_`, `constructor_arg` or `description`.
    **fields
        Its properties, and its attributes such as `scope`, `outputs` or `run_method`. Where `maker`
        has a field of an attribute's name, the keyword is that field, and the attribute ends in
        `_`. `name` is always a field.
    """
    if not callable(maker):
        require("maker", maker, str | None, "a class, a function or a dotted name")
    named = bool(parts) and isinstance(parts[0], str | None)
    children: Any = parts[named:]
    for child in children:
        wanted = "fields by keyword, and an argument by position as constructor_arg(value)"
        require("An argument of bean()", child, Declaration, wanted)
    attributes = {"id": parts[0] if named else None, "class": maker}
    return Declaration("bean", attributes, children, fields=fields)


def property_(name: str, value: Any, **attributes: Any) -> Declaration:
    """Declare a bean's property that has attributes. Any other is a keyword of `bean`.

    Parameters
    ----------
    name : str
        The field.
    value : object
        A value or an element.
    **attributes
        `affects` and `type`.
    """
    return Declaration("property", {"name": name, **attributes}, [as_value(value)])


def constructor_arg(value: Any, **attributes: Any) -> Declaration:
    """Declare an argument of a bean's constructor or function.

    Parameters
    ----------
    value : object
        A value or an element.
    **attributes
        `index`, `name`, `affects` and `type`. Without the first two, it takes the next free place.
    """
    return Declaration("constructor-arg", attributes, [as_value(value)])


def value(value: Any, id: str | None = None, **attributes: Any) -> Declaration:
    """Give a value an id or attributes. Without those, a plain Python value will do.

    Parameters
    ----------
    value : object
        A number, text, a truth value, a path, a date, an enum's member, a class, a function, None,
        or a list, tuple, array, set or dict of these. A tuple is a `<list>`. Text stays text: it
        holds no placeholder or expression.
    id : str, optional
        Its name at the top of the experiment.
    **attributes
        `label` and `type`.
    """
    return as_value(value).with_attributes({"id": id, **attributes})


def values(*options: Any, **attributes: Any) -> Declaration:
    """Sweep over some options.

    Parameters
    ----------
    *options : object
        Values or elements, or one list, range or array of them.
    **attributes
        `id`, `dimension`, `default` and `type`.
    """
    return Declaration("values", attributes, [as_value(one) for one in options_in(options)])


def steps(start: Any, stop: Any, step: Any = None, **attributes: Any) -> Declaration:
    """Sweep over evenly spaced numbers, as `<range>` does.

    Parameters
    ----------
    start, stop : number
        The first number, and the last that may be reached.
    step : number, optional
        The distance between neighbours. It is 1 unless `count` is given.
    **attributes
        `count`, `scale`, `id`, `dimension` and `default`.
    """
    step = 1 if step is None and "count" not in attributes else step
    return Declaration("range", {"from": start, "to": stop, "step": step, **attributes})


def random(distribution: str | None = None, **attributes: Any) -> Declaration:
    """Draw a number for each run.

    Parameters
    ----------
    distribution : {"uniform", "loguniform", "integer", "normal", "triangular"}, optional
        By default, uniform.
    **attributes
        `low`, `high`, `mean`, `sd` and `mode`, or `ref` for a bean with a `ppf` method. Also `id`,
        `label`, `dimension` and `default`.
    """
    return Declaration("random", {"distribution": distribution, **attributes})


def derived(expression: str, id: str | None = None, **attributes: Any) -> Declaration:
    """Compute a value from others, as `#{…}` does.

    Parameters
    ----------
    expression : str
        Such as "2 * shop.cost".
    id : str, optional
        Its name at the top of the experiment.
    **attributes
        `label` and `type`.
    """
    require("expression", expression, str, 'an expression as text, such as "2 * shop.cost"')
    return value(Verbatim(f"#{{{expression}}}"), id, **attributes)


def placeholder(key: str, default: Any = None) -> Verbatim:
    """Leave a value or an attribute to `properties=`, the environment or a file, as `${…}` does.

    Parameters
    ----------
    key : str
        Its name.
    default : number or str, optional
        Its value if none is given.
    """
    require("key", key, str, "its name")
    require("default", default, str | Real | None, "a number or text")
    return Verbatim(f"${{{key}}}" if default is None else f"${{{key}:{default}}}")


def constraint(test: str) -> Declaration:
    """Remove the leaves in which a test is false.

    Parameters
    ----------
    test : str
        An expression, such as "shop.cost lt 12".
    """
    require("test", test, str, 'an expression as text, such as "shop.cost lt 12"')
    return Declaration("constraint", {"test": Verbatim(test)})


def dimension(id: str, search: str | None = None, **attributes: Any) -> Declaration:
    """Declare a group of values that are searched or sampled together.

    Parameters
    ----------
    id : str
        The name that its values give as their `dimension`.
    search : {"grid", "ceteris-paribus", "zip", "random", "lhs", "sobol"}, optional
        By default, a grid.
    **attributes
        `samples` and `seed`, for a sampled dimension.
    """
    return Declaration("dimension", {"id": id, "search": search, **attributes})


def table(id: str, resource: str | os.PathLike[str], **attributes: Any) -> Declaration:
    """Sweep over the scenarios in a file.

    Parameters
    ----------
    id : str
        The name by which expressions reach its columns.
    resource : path
        The file.
    **attributes
        `label`, `scenarios`, `dimension` and `default`, and how to read it, such as `sheet`.
    """
    return Declaration("table", {"id": id, "resource": resource, **attributes})


def space(id: str | None = None, **attributes: Any) -> Declaration:
    """Declare a space, for a study to run on.

    Parameters
    ----------
    id : str, optional
        Its name at the top of the experiment.
    **attributes
        `root`, `dimensions` and `search`.
    """
    return Declaration("space", {"id": id, **attributes})


def ref(bean: str | Declaration, label: str | None = None) -> Declaration:
    """Inject a bean or value that stands at the top of the experiment.

    Parameters
    ----------
    bean : str or Declaration
        Its id, or the element itself.
    label : str, optional
        Its name as an option.
    """
    return Declaration("ref", {"bean": bean, "label": label})


def idref(bean: str | Declaration, label: str | None = None) -> Declaration:
    """Inject a bean's id as text, and check that the bean exists.

    Parameters
    ----------
    bean : str or Declaration
        Its id, or the element itself.
    label : str, optional
        Its name as an option.
    """
    return Declaration("idref", {"bean": bean, "label": label})


def provider(bean: str | Declaration, label: str | None = None) -> Declaration:
    """Inject a `psl.Provider`, which builds a bean anew at each call.

    Parameters
    ----------
    bean : str or Declaration
        Its id, or the element itself.
    label : str, optional
        Its name as an option.
    """
    return Declaration("provider", {"bean": bean, "label": label})


def constant(static_field: Any, **attributes: Any) -> Declaration:
    """Inject what a dotted Python name stands for.

    Parameters
    ----------
    static_field : str, class or function
        The name, such as "math.pi", or the class or function itself.
    **attributes
        `id` and `label`.
    """
    return Declaration("constant", {"static-field": static_field, **attributes})


def null(label: str | None = None) -> Declaration:
    """Inject None.

    Parameters
    ----------
    label : str, optional
        Its name as an option.
    """
    return Declaration("null", {"label": label})


def rng(label: str | None = None) -> Declaration:
    """Inject a `numpy.random.Generator` with a stream of its own.

    Parameters
    ----------
    label : str, optional
        Its name as an option.
    """
    return Declaration("rng", {"label": label})


def seed(label: str | None = None) -> Declaration:
    """Inject a seed below 2**31, which differs from run to run.

    Parameters
    ----------
    label : str, optional
        Its name as an option.
    """
    return Declaration("seed", {"label": label})


def folder(label: str | None = None) -> Declaration:
    """Inject the path of an empty folder for the run's own files.

    Parameters
    ----------
    label : str, optional
        Its name as an option.
    """
    return Declaration("folder", {"label": label})


def live(label: str | None = None) -> Declaration:
    """Inject the run's `psl.Live`, for a model that applies its own shock.

    Parameters
    ----------
    label : str, optional
        Its name as an option.
    """
    return Declaration("live", {"label": label})


def list_(*items: Any, **attributes: Any) -> Declaration:
    """Declare a list that has attributes. Without those, a Python list will do.

    Parameters
    ----------
    *items : object
        Values or elements.
    **attributes
        `id`, `label`, `merge` and `value_type`.
    """
    return Declaration("list", attributes, [as_value(item) for item in items])


def array(*items: Any, **attributes: Any) -> Declaration:
    """Declare an `<array>`, which is Spring's other spelling of a list.

    Parameters
    ----------
    *items : object
        Values or elements.
    **attributes
        `label`, `merge` and `value_type`.
    """
    return Declaration("array", attributes, [as_value(item) for item in items])


def set_(*items: Any, **attributes: Any) -> Declaration:
    """Declare a set that has attributes. Without those, a Python set will do.

    Parameters
    ----------
    *items : object
        Values or elements.
    **attributes
        `id`, `label`, `merge` and `value_type`.
    """
    return Declaration("set", attributes, [as_value(item) for item in items])


def map_(entries: Mapping[Any, Any], **attributes: Any) -> Declaration:
    """Declare a map that has attributes. Without those, a dict will do.

    Parameters
    ----------
    entries : mapping
        Its keys and values, each a value or an element.
    **attributes
        `id`, `label`, `merge`, `key_type` and `value_type`.
    """
    require("entries", entries, Mapping, "a dict")
    return as_value(entries).with_attributes(attributes)


def props(entries: Mapping[str, Any], **attributes: Any) -> Declaration:
    """Declare a map whose values are text for the field's type to convert.

    Parameters
    ----------
    entries : mapping
        Its keys and values.
    **attributes
        `label` and `merge`.
    """
    require("entries", entries, Mapping, "a dict")
    for text in entries.values():
        require("A value of props", text, str | Real, "a number or text, or use map_")
    children = [Declaration("prop", {"key": key}, text=text) for key, text in entries.items()]
    return Declaration("props", attributes, children)


def properties(entries: Mapping[str, Any] | None = None, **attributes: Any) -> Declaration:
    """Declare a map that is read from a properties file.

    Parameters
    ----------
    entries : mapping, optional
        Values for the keys that the file lacks.
    **attributes
        `location`, `encoding`, `id` and `label`.
    """
    return Declaration("properties", attributes, props({} if entries is None else entries).children)


def property_placeholder(location: str | os.PathLike[str], **attributes: Any) -> Declaration:
    """Read the values of placeholders from a properties file.

    Parameters
    ----------
    location : path
        The file.
    **attributes
        `encoding`.
    """
    return Declaration("property-placeholder", {"location": location, **attributes})


def import_(resource: str | os.PathLike[str]) -> Declaration:
    """Take in the elements of an experiment file.

    Parameters
    ----------
    resource : path
        The XML file.
    """
    return Declaration("import", {"resource": resource})


def alias(name: str | Declaration, alias: str) -> Declaration:
    """Give a bean another name.

    Parameters
    ----------
    name : str or Declaration
        Its id, or the element itself.
    alias : str
        The other name.
    """
    return Declaration("alias", {"name": name, "alias": alias})


def description(text: str) -> Declaration:
    """Add a remark for readers to an experiment or a bean.

    Parameters
    ----------
    text : str
        The remark.
    """
    require("text", text, str, "the remark as text")
    return Declaration("description", {}, text=Verbatim(text))


def meta(key: str, value: Any) -> Declaration:
    """Add a key and a value, which build nothing, to an experiment or a bean.

    Parameters
    ----------
    key : str
        Its name.
    value : str or number
        What to record.
    """
    return Declaration("meta", {"key": key, "value": value})
