"""The plan: an experiment's definitions resolved, converted and checked."""

from psl.plan import graph, nodes
from psl.plan.arguments import bind, unknown_field
from psl.plan.constructors import Constructors
from psl.plan.distributions import Distribution
from psl.plan.fitting import checked_supplier
from psl.plan.hashing import Describer
from psl.plan.nodes import Argument, Bean, Node, Plan
from psl.plan.parameters import Choices, Drawn, Parameter
from psl.plan.planner import make_plan, only_root
from psl.plan.ranges import Numbers, numbers_of
from psl.plan.readings import Constraint, Need, Reading, Undrawn, value_in
from psl.plan.swept_values import unequal_zip
from psl.plan.user_providers import (
    CALLING,
    RESOURCE,
    ContainerSignature,
    ProviderSignature,
    answering,
    callee,
    is_container,
)

__all__ = [
    "CALLING",
    "RESOURCE",
    "Argument",
    "Bean",
    "Choices",
    "Constraint",
    "Constructors",
    "ContainerSignature",
    "Describer",
    "Distribution",
    "Drawn",
    "Need",
    "Node",
    "Numbers",
    "Parameter",
    "Plan",
    "ProviderSignature",
    "Reading",
    "Undrawn",
    "answering",
    "bind",
    "callee",
    "checked_supplier",
    "graph",
    "is_container",
    "make_plan",
    "nodes",
    "numbers_of",
    "only_root",
    "unequal_zip",
    "unknown_field",
    "value_in",
]
