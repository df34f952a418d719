"""Evaluating annotations, also those that name what is imported only for type checkers."""

from __future__ import annotations

import collections.abc
import inspect
import pkgutil
import sys
import typing
from types import SimpleNamespace
from typing import Any

_USUAL_NAMES = {
    **dict.fromkeys(typing.__all__, "typing:{}"),
    **dict.fromkeys(collections.abc.__all__, "collections.abc:{}"),
    **dict.fromkeys(("date", "time", "datetime"), "datetime:{}"),
    **dict.fromkeys(("decimal", "fractions", "numpy", "os", "pathlib", "typing"), "{}"),
    **{"Path": "pathlib:{}", "Decimal": "decimal:{}", "Fraction": "fractions:{}", "dt": "datetime"},
    **{"np": "numpy", "ndarray": "numpy:{}", "npt": "numpy.typing", "NDArray": "numpy.typing:{}"},
}


# From Python 3.14, annotations are evaluated when they are asked for. In this format, a name that
# exists only for type checkers is left as a ForwardRef, where it would raise NameError.
_FORMAT: Any = None
if sys.version_info >= (3, 14):
    from annotationlib import Format, call_evaluate_function

    _FORMAT = Format.FORWARDREF


def annotations_of(owner: Any) -> dict[str, Any]:
    """The annotations of a function, or a class's own. Pass each to `evaluated`."""
    options: dict[str, Any] = {"format": _FORMAT} if _FORMAT else {}
    try:
        return inspect.get_annotations(owner, **options)
    except TypeError:  # it is of a kind that has none
        return {}


def parameters_of(function: Any) -> list[inspect.Parameter]:
    """The parameters of a class or function, with annotations as `annotations_of` gives them."""
    options: dict[str, Any] = {"annotation_format": _FORMAT} if _FORMAT else {}
    return list(inspect.signature(function, **options).parameters.values())


def aliased(alias: Any) -> Any:
    """What a `type` statement stands for. It may name what only type checkers import."""
    try:
        return alias.__value__
    except NameError:
        if sys.version_info >= (3, 14):
            return evaluated(call_evaluate_function(alias.evaluate_value, _FORMAT), alias)
        return Any


def evaluated(annotation: Any, owner: Any, within: type | None = None) -> Any:
    """Evaluate a single annotation, so that a name which cannot be found affects no other field.

    `owner` is the class or function that it is written in, and `within` a method's class.
    """
    owner = owner if isinstance(owner, type) else inspect.unwrap(owner)
    module = sys.modules.get(getattr(owner, "__module__", ""))
    names = getattr(owner, "__globals__", None) or getattr(module, "__dict__", {})
    scope = owner if isinstance(owner, type) else within
    nested = vars(scope).items() if scope else ()
    stand_ins = {name: member for name, member in nested if isinstance(member, type)}
    holder = SimpleNamespace(__annotations__={"value": annotation})
    while True:
        try:
            return typing.get_type_hints(holder, dict(names), stand_ins)["value"]
        except NameError as missing:
            if not missing.name or missing.name in stand_ins:
                return Any
            stand_ins[missing.name] = _stand_in(missing.name, str(annotation))
        except (AttributeError, ImportError, SyntaxError, TypeError):  # an import may be lazy
            return Any


def _stand_in(name: str, annotation: str) -> Any:
    if name not in _USUAL_NAMES:
        return Any
    is_module = name == "datetime" and "datetime." in annotation
    return pkgutil.resolve_name(name if is_module else _USUAL_NAMES[name].format(name))
