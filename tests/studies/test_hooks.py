import re

import psl

BEANS = '<bean id="m" class="model.M"><property name="a" values="1, 2"/></bean>'


def test_a_model_may_use_any_names_for_its_own_methods(write, cli):
    model = """
        @attrs.define
        class M:
            a: float
            def _try(self): raise psl.Error("called")
            _exhibit = check = exhibit = _try
            def run(self): return self.a
    """
    file = write(BEANS, model)
    assert cli("check", file).exit_code == cli("run", file, "--report").exit_code == 0
    assert "called" not in file.with_suffix(".html").read_text("utf-8")


def test_a_checkable_bean_stops_a_study_before_any_run(write, cli):
    model = """
        @attrs.define
        class M(psl.Checkable):
            a: float
            def check(self):
                if self.a > 1: raise psl.Error("Too large. Lower it.")
            def run(self): raise SystemExit("ran")
    """
    for command in ("check", "run"):
        done = cli(command, write(BEANS, model))
        assert done.exit_code == 2 and "Too large" in done.output and "ran" not in done.output


def test_a_reportable_bean_is_in_the_report_and_its_fault_costs_no_result(load, tmp_path):
    model = """
        @attrs.define
        class M(psl.Reportable):
            a: float
            def exhibit(self): return {"<inverse>": 1 / (self.a - 1)}
            def run(self): return self.a
    """
    result = psl.Sweep(load(BEANS, model).space()).run()
    result.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert result.complete and "ZeroDivisionError" in page
    assert re.search(r"&lt;inverse&gt;\s*(<[^>]*>\s*)+1\s*<", page)


def test_the_promise_to_skip_no_model_does_not_pass_to_another_run_many():
    class Careful(psl.Batched):
        streams_results = True
        run_many = classmethod(lambda cls, models: models)

    class Replacing(Careful):
        run_many = classmethod(lambda cls, models: models[1:])

    assert type("Plain", (Careful,), {}).streams_results and not Replacing.streams_results
