"""Loading an experiment, and its container, spaces and live configurations."""

from psl.definitions import Method
from psl.space.branches import Branch
from psl.space.container import (
    Container,
    injector_of,
    load,
    load_document,
    load_drafts,
    loads,
    refuse_unused_settings,
)
from psl.space.layout import Layout, Leaf
from psl.space.live import Live
from psl.space.outline import (
    Outline,
    flat_size,
    idle_constraints,
    never_varied,
    out_of_step,
    outline_of,
)
from psl.space.parameter_info import ParameterInfo, describe_parameters
from psl.space.points import matches
from psl.space.preflight import derived_errors, preflight_errors
from psl.space.sampling import unit_sample
from psl.space.space import Space, check_can_sample, layout_of, make_root

__all__ = [
    "Branch",
    "Container",
    "Layout",
    "Leaf",
    "Live",
    "Method",
    "Outline",
    "ParameterInfo",
    "Space",
    "check_can_sample",
    "derived_errors",
    "describe_parameters",
    "flat_size",
    "idle_constraints",
    "injector_of",
    "layout_of",
    "load",
    "load_document",
    "load_drafts",
    "loads",
    "make_root",
    "matches",
    "never_varied",
    "out_of_step",
    "outline_of",
    "preflight_errors",
    "refuse_unused_settings",
    "unit_sample",
]
