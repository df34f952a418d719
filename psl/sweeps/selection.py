"""The study that `psl run` and the editor run for a file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from psl.errors import Error, Place, suggest
from psl.injection import Provider
from psl.plan import nodes
from psl.space import Container, injector_of
from psl.studies import Study, declares
from psl.sweeps.study import Sweep, parse_shard


def study_to_run(
    container: Container, name: str | None, space: str | None, given: Mapping[str, Any]
) -> Any:
    """Build the named study, or the file's only one, or else a sweep of its space.

    The `given` options replace the file's. By default the study runs on every core, into a store
    beside the experiment. A bean that is no `Study` gets no such defaults.
    """
    injector = injector_of(container)
    if name and isinstance(injector.plan.named.get(name), nodes.SpaceNode):
        space, bean = name, None
    else:
        bean = _study_bean(injector.plan, name)
    options = dict(given)
    written = {argument.field.name for argument in bean.arguments} if bean else set()
    if space or bean is None:
        options["space"] = container.space(space)
    if bean is None or bean.signature.makes(Study):
        store = injector.plan.experiment.file.with_suffix(".sqlite")
        defaults = {"workers": None, "isolate": True, "store": store}
        wanted = (bean.signature.parameters.keys() if bean else defaults.keys()) - written
        options = {key: value for key, value in defaults.items() if key in wanted} | options
    if bean is None:
        study = Sweep(**options)
    else:
        for key in options.keys() - bean.signature.parameters.keys():
            message = f"--{key.replace('_', '-')} does not apply to {bean.signature.title}."
            raise Error(f"{message} Leave it out.", bean.place, bean.path)
        study = Provider(injector, bean, injector.begin_at_defaults())(**options)
    is_said = "verify" in given or "verify" in written
    if isinstance(study, Study) and not is_said and not declares(study, "verify"):
        study.verify = True
    if isinstance(study, Sweep) and study.shard and study.store and "store" not in given:
        _give_own_store(study, Path(study.store), *parse_shard(study.shard))
    return study


def _give_own_store(sweep: Sweep, main: Path, shard: int, shards: int) -> None:
    """A shard writes beside the main store, and reuses what has been merged into that."""
    sweep.store = main.with_suffix(f".shard-{shard}-of-{shards}{main.suffix}")
    sweep.reuse = sweep.reuse or (main if main.is_file() else None)


def _study_bean(plan: nodes.Plan, name: str | None) -> nodes.Bean | None:
    studies = {bean.name: bean for bean in plan.studies}
    place = Place(plan.experiment.file)
    if name is None:
        if len(studies) > 1:
            names = ", ".join(studies)
            raise Error(f"There are several studies. Name one after the file: {names}.", place)
        return next(iter(studies.values()), None)
    name = plan.experiment.aliases.get(name, name)
    if name not in studies:
        raise Error(f"There is no study {name!r}. {suggest(name, studies, 'studies')}", place)
    return studies[name]
