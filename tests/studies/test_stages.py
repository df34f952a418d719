"""Stages, fresh replications, and options whose names a user's study may already have."""

import attrs
import pytest

import psl

BEANS = '<bean id="m" class="model.f"><property name="x" values="1, 2"/></bean>'
MODEL = "import random\ndef f(x: int): return {'y': x + random.random()}"


@attrs.define
class TwoStages(psl.Study):
    def run(self):
        with psl.Runner(self) as runner:
            searched = runner.run([0, 1, 0], stage="search") + runner.run([1], 6)
            numbers = runner.fresh_replications(2)
            confirmed = runner.run([0, 0], numbers, stage="confirm")
            stages = [run.stage for run in searched + confirmed]
            return runner.finish({"stages": stages, "next": list(runner.fresh_replications(1))})


def test_stages_are_stored_and_fresh_replications_are_new_to_every_point(load, cli, tmp_path):
    space, store = load(BEANS, MODEL).space(), tmp_path / "s.sqlite"
    stages = ["search", "search", "search", None, "confirm", "confirm"]
    for new in (6, 0):
        progress = psl.Progress()
        result = TwoStages(space, store=store, progress=progress).run()
        assert (result.findings, progress.ran) == ({"stages": stages, "next": [9]}, new)
        assert [row["stage"] for row in result.rows()] == stages
        assert [run.replication for run in result.iter_runs()] == [0, 0, 1, 6, 7, 8]
    cli("merge", store, "--output", tmp_path / "merged.sqlite")
    header, first, *_ = cli("export", tmp_path / "merged.sqlite").stdout.splitlines()
    assert header == "leaf,replication,stage,m.x,y,status"
    assert first.startswith("0,0,search,1,")


def test_a_model_keeps_its_own_output_called_stage(load):
    space = load(BEANS, "def f(x: int): return {'stage': x}").space()
    plain = next(psl.Sweep(space).run().rows())
    assert plain == {"leaf": 0, "replication": 0, "m.x": 1, "stage": 1, "status": "ok"}
    assert next(TwoStages(space).run().rows()) == plain | {"study_stage": "search"}


def test_a_bad_stage_or_count_is_refused(load):
    with psl.Runner(TwoStages(load(BEANS, MODEL).space())) as runner:
        with pytest.raises(psl.Error, match="stage is 3"):
            runner.run([0], stage=3)
        with pytest.raises(psl.Error, match="count is -1"):
            runner.fresh_replications(-1)


@pytest.mark.parametrize("decorate", [attrs.define, attrs.define(slots=False), lambda cls: cls])
def test_a_study_keeps_its_own_methods_that_are_named_like_later_options(load, decorate):
    @decorate
    class Own(psl.Study):
        def log(self, text):
            return text.upper()

        def run(self):
            with psl.Runner(self) as runner:
                runner.run([0])
                return runner.finish({"said": self.log("a")})

    result = Own(load(BEANS, MODEL).space()).run()
    assert (result.findings, result.settings) == ({"said": "A"}, {"seed": 0})


def test_a_study_keeps_its_own_fields_that_are_named_like_later_options(load):
    @attrs.define
    class Own(TwoStages):
        verify: str = "by hand"
        retries: int = -1

    result = Own(load(BEANS, MODEL).space()).run()
    assert result.settings == {"seed": 0, "verify": "by hand", "retries": -1}
