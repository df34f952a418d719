"""The language of `#{…}` and of constraints: parsed by its own grammar, and computed exactly."""

from psl.expressions.arithmetic import Undefined, Value, exact, shown
from psl.expressions.evaluation import evaluate
from psl.expressions.parser import parse, separate_tests
from psl.expressions.terms import (
    Kind,
    Term,
    apply,
    bind,
    conjuncts,
    kind_of,
    literal,
    possible_texts,
    subterms,
    variable,
    when_needed,
)
from psl.expressions.truth_tables import FAILS, Axis, Span, truth_table

__all__ = [
    "FAILS",
    "Axis",
    "Kind",
    "Span",
    "Term",
    "Undefined",
    "Value",
    "apply",
    "bind",
    "conjuncts",
    "evaluate",
    "exact",
    "kind_of",
    "literal",
    "parse",
    "possible_texts",
    "separate_tests",
    "shown",
    "subterms",
    "truth_table",
    "variable",
    "when_needed",
]
