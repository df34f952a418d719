"""Making the plan: resolving an experiment, then the checks that need all of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from psl import definitions as d
from psl.errors import AffectsError, Error, Faults
from psl.importing import Importer, activate, model_sources
from psl.plan import cycles, graph, nodes
from psl.plan.fitting import check_beans_fit
from psl.plan.hashing import Describer
from psl.plan.nodes import Bean, Node, Plan
from psl.plan.parameters import Parameter
from psl.plan.resolver import Resolver


def make_plan(experiment: d.Experiment, faults: Faults) -> Plan:
    """Resolve and check an experiment. Raises every fault at once, those in `faults` too."""
    importer = Importer(experiment.file.parent)
    with activate(importer.folder):
        return _plan(experiment, importer, faults)


def _plan(experiment: d.Experiment, importer: Importer, faults: Faults) -> Plan:
    resolver = Resolver(experiment, importer, faults, frozenset())
    resolver.resolve_all()
    if repeated := {name for name, uses in resolver.uses_of_id.items() if uses > 1}:
        resolver = Resolver(experiment, importer, faults, repeated)
        resolver.resolve_all()
    named = {name: resolver.named[name] for name in experiment.named if name in resolver.named}
    _report_incomplete(resolver.incomplete, named.values(), faults)
    beans = [node for node in named.values() if isinstance(node, Bean)]
    studies = [bean for bean in beans if _is_study(bean)]
    roots = _roots(beans, studies, resolver.parents)
    if resolver.formulas.holders and len(roots) > 1:
        roots = _without_holders(roots, resolver.formulas.holders)
    _give_roots(resolver.spaces, roots, faults)

    groups = graph.components(node for node in named.values() if type(node) is not nodes.Fixed)
    everything = [node for group in groups for node in group]
    cycles.settle_cycles(groups, faults)
    for rank, group in enumerate(groups):
        for node in group:
            if isinstance(node, Bean):
                node.rank = rank
                _check_shared(node, faults)
                check_beans_fit(node, faults)
            elif isinstance(node, nodes.SpaceNode) and len(group) > 1:
                reason = "A space cannot hold the bean that uses it. Give it another root."
                cycles.report_cycle(graph.circle(group, node, graph.children), reason, faults)
    varying = _varying(groups)
    for node in everything:
        if isinstance(node, Bean):
            _settle_affects(node, varying, faults)
    _check_names(resolver.swept.parameters, faults)
    resolver.swept.check_zips()
    for node in everything:
        if isinstance(node, nodes.LiveNode) and not resolver.spaces:
            remedy = 'Add <space id="…" dimensions="…"/>, leaving the time dimension out.'
            faults.add(f"A file with <live/> must declare its space. {remedy}", node.place)
        elif isinstance(node, nodes.Swept) and node.parameter.distribution:
            _check_distribution(node.parameter, faults)
    _check_equal_options(everything, experiment, faults)
    faults.raise_any()
    return Plan(
        nodes=tuple(everything),
        named=named,
        beans=resolver.beans,
        parameters=tuple(resolver.swept.parameters),
        derived=resolver.formulas.derived,
        constraints=tuple(resolver.formulas.constraints),
        varying=varying,
        roots=tuple(roots),
        studies=tuple(studies),
        abstract=tuple(name for name in experiment.named if name not in named),
        experiment=resolver.overrides.recorded(resolver.formulas.value_names()),
        imported=importer.found,
        folder=importer.folder,
        sources=model_sources(importer),
    )


def only_root(roots: Sequence[Bean]) -> Bean:
    """Give the one bean that can be the model, or ask for it to be named."""
    if len(roots) == 1:
        return roots[0]
    names = ", ".join(bean.name for bean in roots[:12])
    found = f"nothing refers to any of {names}" if roots else "every bean is referred to by another"
    raise Error(f'The model\'s bean is not clear: {found}. Name it in <space root="…"/>.')


def _report_incomplete(
    incomplete: list[tuple[Bean, str]], tops: Iterable[Node], faults: Faults
) -> None:
    provided: set[Node] = set()
    injected: set[Node] = set()
    for node in graph.reachable(tops) if incomplete else ():
        # Options go wherever their choice does, and an expression takes only their labels.
        if not isinstance(node, nodes.Swept | nodes.Derived):
            users = provided if isinstance(node, nodes.ProviderNode) else injected
            users.update(graph.reachable(node.children(), _options))
    for bean, message in incomplete:
        if bean in injected or bean not in provided:
            faults.add(message, bean.place, bean.path)


def _options(node: Node) -> Iterable[Node]:
    return node.children() if isinstance(node, nodes.Swept) else ()


def _runs(bean: Bean) -> bool:
    return bool(bean.run_method) or hasattr(bean.signature.product, "run")


def _is_study(bean: Bean) -> bool:
    """A model may be given a space too, to draw agents from, but not as its `space`."""
    return _runs(bean) and any(
        isinstance(argument.node, nodes.SpaceNode) and argument.field.name == "space"
        for argument in bean.arguments
    )


def _roots(beans: list[Bean], studies: list[Bean], parents: set[str]) -> list[Bean]:
    def edges(node: Node) -> Iterable[Node]:
        of_study = node in study_set
        return (
            c for c in graph.children(node) if not (of_study and isinstance(c, nodes.SpaceNode))
        )

    study_set = set(studies)
    groups = graph.components(beans, edges)
    group_of = {node: number for number, group in enumerate(groups) for node in group}
    referred = {group_of[c] for n in group_of for c in edges(n) if group_of[c] != group_of[n]}
    return [
        bean
        for bean in beans
        if group_of[bean] not in referred
        and bean not in study_set
        and bean.name not in parents
        and (len(groups[group_of[bean]]) == 1 or _runs(bean))
    ]


def _without_holders(roots: list[Bean], holders: Mapping[Node, set[Bean]]) -> list[Bean]:
    """A bean whose values another root's expressions name counts as referred to."""
    named = {
        bean
        for root in roots
        for node in graph.reachable([root])
        for bean in holders.get(node, ())
        if bean is not root and not _runs(bean)
    }
    return [root for root in roots if root not in named] or roots


def _give_roots(spaces: list[nodes.SpaceNode], roots: list[Bean], faults: Faults) -> None:
    for space in spaces:
        try:
            space.root = space.root or only_root(roots)
        except Error as problem:
            if not faults:  # a misspelt ref leaves a bean free
                faults.add(problem.message, space.written.place)


def _varying(groups: list[list[Node]]) -> frozenset[Node]:
    varying: set[Node] = set()
    for group in groups:
        if any(
            isinstance(node, nodes.Swept | nodes.Derived) or not varying.isdisjoint(node.children())
            for node in group
            if not isinstance(node, nodes.SpaceNode)
        ):
            varying.update(group)
    return frozenset(varying)


def _per_run_part(bean: Bean, *, singletons: bool) -> str | None:
    """The first thing beneath a bean that differs from run to run."""
    for node in graph.reachable([bean], graph.eager):
        if variation := node.variation():
            return variation
        if singletons and isinstance(node, Bean) and node.scope == "singleton":
            return f"the singleton {node.name}, which is one per run,"
    return None


def _check_shared(bean: Bean, faults: Faults) -> None:
    if bean.scope == "shared" and (part := _per_run_part(bean, singletons=True)):
        faults.add(
            f"A shared bean serves every run, but {part} is beneath it. "
            'Remove scope="shared", or give it only constants and other shared beans.',
            bean.place,
            bean.path,
        )


def _check_distribution(parameter: Parameter, faults: Faults) -> None:
    bean = parameter.distribution.bean if parameter.distribution else None
    if bean and bean.signature.method("ppf") is None:
        message = f"{bean.name} has no ppf method. Refer to a scipy distribution, or add one."
        faults.add(message, parameter.place, parameter.path)
    elif bean and (part := _per_run_part(bean, singletons=False)):
        message = f"A distribution must be constant, but {part} is beneath it. Make it constant."
        faults.add(message, parameter.place, parameter.path)


def _check_names(parameters: list[Parameter], faults: Faults) -> None:
    by_name: dict[str, Parameter] = {}
    for parameter in parameters:
        if (first := by_name.setdefault(parameter.name, parameter)) is not parameter and not faults:
            message = f"The value on line {first.place.line} is also named {first.name!r}."
            faults.add(f"{message} Change an id.", parameter.place, parameter.path)


def _check_equal_options(everything: list[Node], experiment: d.Experiment, faults: Faults) -> None:
    """Refuse equal options, which would be one run counted twice. A zip checks its rows."""
    describer = Describer(experiment.dimensions)
    for node in everything:
        if not isinstance(node, nodes.Swept) or not isinstance(node.options, tuple):
            continue
        parameter = node.parameter
        zipped = experiment.dimensions.get(parameter.dimension) == "zip"
        if zipped or parameter.table or not parameter.labels:
            continue
        seen: dict[object, int] = {}
        for position, option in enumerate(node.options):
            text = describer.fingerprint(option)
            first = seen.setdefault(text, position)
            labels = parameter.cell(first), parameter.cell(position)
            if first != position and labels[0] != labels[1] and nodes.BROKEN.text not in text:
                message = f"The options {labels[0]!r} and {labels[1]!r} are equal. Remove one."
                faults.add(message, parameter.place, parameter.path)


def _settle_affects(bean: nodes.Bean, varying: frozenset[nodes.Node], faults: Faults) -> None:
    """Refuse `affects` on what is swept, and give it to the values that imply it."""
    for argument in bean.arguments:
        if argument.node in varying:
            beneath = graph.reachable([argument.node]) if argument.affects else {}
            # Leaves would be one run, or share their random numbers and not be independent.
            if name := next((n.variation() for n in beneath if isinstance(n, nodes.Swept)), None):
                faults.add(
                    f"affects is for a constant, but this holds {name}. Remove affects. To give "
                    "all leaves the same random numbers, use --common-random-numbers.",
                    argument.place,
                    (*bean.path, argument.written),
                    AffectsError,
                )
        elif isinstance(argument.node, nodes.Folder):
            argument.affects = argument.affects or "nothing"
        elif argument.field.records_only:
            argument.affects = argument.affects or "outputs"
