"""What programs written for 0.1.0 give to a study."""

import pytest

import psl


def test_progress_may_be_any_object_with_its_methods(load):
    class Bar:
        calls = ()

        def started(self):
            self.calls += (("started", self.planned),)

        def run_failed(self, failure):
            self.calls += (("failed", failure.point),)

        def stopped(self):
            self.calls += (("stopped", self.ran, self.failed),)

    beans = '<bean id="m" class="model.f"><property name="x" values="1, 0"/></bean>'
    bar = Bar()
    psl.Sweep(load(beans, "def f(x): return {'y': 1 / x}").space(), progress=bar).run()
    assert bar.calls == (("started", 2), ("failed", {"m.x": 0}), ("stopped", 2, 1))


@pytest.mark.filterwarnings("ignore::psl.errors.InputWarning")
def test_the_files_that_match_a_pattern_are_inputs_whoever_expands_it(write, tmp_path):
    beans = '<bean id="m" class="model.f"><property name="files" value="*.csv"/></bean>'
    file = write(beans, "import pathlib\ndef f(files: pathlib.Path): return {'y': 1}")

    def new_runs(name, text):
        (tmp_path / name).write_text(text)
        progress = psl.Progress()
        psl.Sweep(psl.load(file).space(), store=tmp_path / "s.sqlite", progress=progress).run()
        return progress.ran

    edits = [("a.csv", "1"), ("notes.txt", "1"), ("b.csv", "1"), ("a.csv", "22")]
    assert [new_runs(*edit) for edit in edits] == [1, 0, 1, 1]
