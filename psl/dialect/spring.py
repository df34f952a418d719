"""Spring's namespaces, and the parts of Spring that psl refuses."""

from __future__ import annotations

from psl.dialect.documents import Document, Element
from psl.errors import Faults

_SPRING = "{http://www.springframework.org/schema/"
_SCHEMA_INSTANCE = "{http://www.w3.org/2001/XMLSchema-instance}"
BEANS = _SPRING + "beans}beans"
PROPERTY_PREFIX = _SPRING + "p}"
ARGUMENT_PREFIX = _SPRING + "c}"

_BORROWED = {
    *(f"{_SPRING}util}}{tag}" for tag in ("constant", "list", "set", "map", "properties")),
    _SPRING + "context}property-placeholder",
}
_NAME_EACH = 'Name each dependency with <property name="…" ref="…"/>.'
_DECLARE_EACH = "Declare each bean with a <bean> element."
_INSTEAD = {
    "lookup-method": 'Inject <provider bean="…"/> into a field, and call it.',
    "replaced-method": "Write a subclass that overrides the method.",
    "qualifier": _NAME_EACH,
    "annotation-config": _NAME_EACH,
    "component-scan": _DECLARE_EACH,
}


def bean_path(element: Element) -> tuple[str, ...]:
    """The ids and property names from the top of the file down to this element."""
    names = []
    for step in (element, *element.iterancestors()):
        name = step.get("id") or step.get("name")
        if not name and step.tag == "bean":
            name = step.get("class", "").rpartition(".")[2]
        if name:
            names.append(name)
    return tuple(reversed(names))


def normalise(document: Document, faults: Faults) -> None:
    """Drop Spring's namespace in place, and report and remove what psl does not honour."""

    def refuse(element: Element, message: str) -> None:
        faults.add(message, document.place(element), bean_path(element))

    for element in document.positions:
        if element.tag.startswith(_SPRING + "beans}") or element.tag in _BORROWED:
            element.tag = element.tag.partition("}")[2]
        for name, value in element.items():
            if refusal := _refused_attribute(element.tag, str(name), str(value)):
                refuse(element, refusal)
                del element.attrib[name]
            elif str(name).startswith(_SCHEMA_INSTANCE):
                del element.attrib[name]
    for element in document.positions:
        parent = element.getparent()
        if parent is None or parent.tag.startswith("{"):
            continue
        if element.tag.startswith("{") or element.tag in _INSTEAD:
            local = element.tag.rpartition("}")[2]
            shown = f"{element.prefix}:{local}" if element.prefix else local
            remedy = _INSTEAD.get(local, _DECLARE_EACH)
            if element.tag.startswith(_SPRING + "aop}"):
                remedy = "Wrap the object in a bean of your own instead of using aop."
            refuse(element, f"psl does not support <{shown}>. {remedy}")
            faults.settle(document.place(parent))
            parent.remove(element)


def _refused_attribute(tag: str, name: str, value: str) -> str | None:
    if name in ("autowire", "default-autowire") and value not in ("no", "default"):
        return f'psl does not support autowiring ({name}="{value}"). {_NAME_EACH}'
    if not name.startswith("{") or name.startswith(_SCHEMA_INSTANCE):
        return None
    if tag == "bean" and name.startswith((PROPERTY_PREFIX, ARGUMENT_PREFIX)):
        return None
    return (
        f"The attribute {name} is in a namespace that psl does not read here. On a <bean>, use "
        f'xmlns:p="{PROPERTY_PREFIX[1:-1]}" or xmlns:c="{ARGUMENT_PREFIX[1:-1]}".'
    )
