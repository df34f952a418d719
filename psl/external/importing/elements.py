"""Writing values as psl's XML, so that each reads back with the same value and type."""

from __future__ import annotations

import re
from decimal import Decimal
from fractions import Fraction

from lxml import etree

from psl.dialect import NOT_IN_XML, Element
from psl.errors import Error
from psl.external.importing.batches import Series, Steps, Value, shown
from psl.signatures import infer

_WORD = re.compile(r"[^\W\d](?:[\w .-]*\w)?")


def add(parent: Element, tag: str, /, **attributes: str | None) -> Element:
    """Add a child. In an attribute's name, _ stands for -, and a final _ is dropped (`class_`)."""
    given = {key.strip("_").replace("_", "-"): v for key, v in attributes.items() if v is not None}
    return etree.SubElement(parent, tag, given)


def legible(text: str) -> str:
    """Replace each character that XML cannot hold with a question mark."""
    return NOT_IN_XML.sub("?", text)


def remark(parent: Element, text: str) -> None:
    """Add an XML comment, which may not contain two hyphens in a row."""
    parent.append(etree.Comment(f" {re.sub('-(?=-)', '- ', legible(text))} "))


def escaped(text: str) -> str:
    """Escape `${` and `#{`, so that text is not taken for a placeholder or an expression."""
    if found := NOT_IN_XML.search(text):
        raise Error(f"An experiment cannot hold the {found[0]!r} in {text[:60]!r}. Remove it.")
    return re.sub(r"(?=[$#]\{)", r"\\", text)


def _text(value: Value) -> str:
    return escaped(shown(value))


def _type(value: Value) -> str | None:
    """Return the `type` attribute for text that would be read as a number or a truth value."""
    if not isinstance(value, str):
        return None
    try:
        return None if isinstance(infer(value), str) else "str"
    except Error:
        return "str"


def set_value(holder: Element, value: Value) -> None:
    """Give a `<property>` or an `<entry>` a constant."""
    if isinstance(value, tuple) or _type(value) or re.search(r"[\n\r\t]", shown(value)):
        add_value(holder, value)
    else:
        holder.set("value", _text(value))


def add_value(parent: Element, value: Value, label: str | None = None) -> None:
    if isinstance(value, tuple):
        items = add(parent, "list", label=label)
        for item in value:
            add_value(items, item)
    else:
        add(parent, "value", type=_type(value), label=label).text = _text(value)


def set_series(holder: Element, series: Series, dimension: str | None = None) -> None:
    """Give a `<property>` or an `<entry>` its values, in the shortest form that holds them."""
    values = series.values
    if series.count == 1:
        set_value(holder, values[0])
    elif isinstance(values, tuple) and all(map(_is_bare, values)):
        holder.set("values", ", ".join(map(_text, values)))
        if dimension:
            holder.set("dimension", dimension)
    else:
        add_series(holder, series, dimension)


def add_series(
    parent: Element, series: Series, dimension: str | None = None, name: str | None = None
) -> None:
    values = series.values
    if isinstance(values, Steps):
        last = values.first + (values.count - 1) * values.step
        start, stop, step = (_exact(n, values.whole) for n in (values.first, last, values.step))
        add(parent, "range", id=name, from_=start, to=stop, step=step, dimension=dimension)
    else:
        options = add(parent, "values", id=name, dimension=dimension)
        for value, own in zip(values, labels(series), strict=True):
            add_value(options, value, None if own is value else escaped(str(own)))


def labels(series: Series) -> list[Value]:
    """Return each option's label in tables: the value itself, or text for a list or a blank."""
    taken = {value for value in series.values if isinstance(value, str)}
    found: list[Value] = []
    for value in series.values:
        label = value
        if isinstance(value, tuple) or (isinstance(value, str) and not value.strip()):
            label = shown(value) if isinstance(value, tuple) else f'"{value}"'
            while label in taken:
                label += "'"
            taken.add(label)
        found.append(label)
    return found


def _is_bare(value: Value) -> bool:
    """Whether a value can be written in the comma-separated attribute `values`."""
    if isinstance(value, str):
        return bool(_WORD.fullmatch(value)) and not _type(value)
    return not isinstance(value, tuple)


def _exact(number: Fraction, whole: bool) -> str:
    """Write all of a number's digits. A decimal point, unless `whole`, makes the range float."""
    if whole:
        return str(number)
    places = 1
    while (number * 10**places).denominator != 1:
        places += 1
    return f"{Decimal(f'{number * 10**places}e-{places}'):f}"
