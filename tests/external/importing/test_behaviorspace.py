from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


def values(name, *literals):
    items = "".join(f"<value value={quoteattr(str(literal))}/>" for literal in literals)
    return f"<enumeratedValueSet variable={quoteattr(name)}>{items}</enumeratedValueSet>"


def stepped(name, first, step, last):
    return f'<steppedValueSet variable="{name}" first="{first}" step="{step}" last="{last}"/>'


def sub(*sets):
    return f"<subExperiment>{''.join(sets)}</subExperiment>"


def experiment(*parts, attributes=""):
    return f"<experiments><experiment {attributes}>{''.join(parts)}</experiment></experiments>"


def test_value_sets_form_a_grid_with_the_last_fastest(imported):
    text = experiment(values("grass?", "true", "false"), stepped("max-rate", 0.3, -0.1, 0.1))
    assert imported(text).runs == [
        {"grass?": grass, "max-rate": rate} for grass in (True, False) for rate in (0.3, 0.2, 0.1)
    ]


def test_without_sequential_order_the_first_is_fastest(imported):
    text = experiment(values("a", 1, 2), values("b", 3, 4), attributes='sequentialRunOrder="false"')
    assert imported(text).runs == [{"a": a, "b": b} for b in (3, 4) for a in (1, 2)]


def test_sub_experiments_are_a_choice_and_override_the_constants(imported):
    constants = values("a", 1, 2) + values("k", 0)
    result = imported(experiment(constants, sub(values("A", 9)), sub(values("b", 3, 4))))
    assert result.runs == [{"A": 9, "k": 0}] + [
        {"a": a, "b": b, "k": 0} for a in (1, 2) for b in (3, 4)
    ]
    assert "Some sub-experiments do not set b" in result.notes


def test_each_sub_experiment_keeps_its_own_seeds(imported):
    first = sub(values("a", 1), stepped("random-seed", 1, 1, 2))
    second = sub(values("a", 2), values("RANDOM-SEED", 7))
    result = imported(experiment(first, second, sub(values("a", 3))))
    assert result.runs[:3] == [{"a": 1, "seed": 1}, {"a": 1, "seed": 2}, {"a": 2, "seed": 7}]
    assert [run["a"] for run in result.runs[3:]] == [3]


def test_combinations_that_sub_experiments_share_are_said(imported):
    apart = imported(experiment(sub(stepped("a", 1, 2, 9)), sub(values("a", 2, 4))))
    assert not apart.notes
    meeting = imported(experiment(sub(stepped("a", 1, 2, 9)), sub(values("a", 2, 5))))
    assert "such as 1 and 2 share combinations" in meeting.notes


def test_a_repeated_value_is_run_again(imported):
    result = imported(experiment(values("a.b", "[1]", "[2]", "[1]")))
    assert [run["a.b"] for run in result.runs] == [[1], [1], [2]]


AWKWARD = [
    *(
        "a, b",
        "0,5",
        "1; 2",
        "${HOME}",
        "\\${x}",
        "${",
        "#{1}",
        "\\#{",
        "5",
        "1e999",
        "true",
        "yes",
        "none",
        "",
    ),
    *(" ", " a ", "a\nb", "a\r\tb", '<&">', "]]>", "-->", "żółw", "−1", "nan"),
]


def string(text):
    for character, escape in zip('\\"\n\r\t', '\\"nrt', strict=True):
        text = text.replace(character, f"\\{escape}")
    return f'"{text}"'


def test_strings_arrive_as_they_are_written(imported):
    swept = imported(experiment(values("s", *map(string, AWKWARD))))
    assert [run["s"] for run in swept.runs] == AWKWARD
    fixed = imported(experiment(*(values(f"s{n}", string(s)) for n, s in enumerate(AWKWARD))))
    assert list(fixed.runs[0].values()) == AWKWARD


@pytest.mark.slow
def test_any_strings_arrive_as_they_are_written(imported):
    @settings(max_examples=30)
    @given(st.lists(st.text("a1 ,;.#$\\{}e-\"'", max_size=4), min_size=1, max_size=4))
    def check(strings):
        runs = imported(experiment(values("s", *map(string, strings)))).runs
        assert sorted(run["s"] for run in runs) == sorted(strings)

    check()


def test_values_of_different_kinds_stay_apart(imported):
    result = imported(
        experiment(values("v", 1, "true", '"1"', '[1 ["a b" false]]', "[]", "1.0E-4"))
    )
    assert repr([run["v"] for run in result.runs]) == repr(
        [1, True, "1", [1, ["a b", False]], [], 0.0001]
    )


@pytest.mark.parametrize("name", ["a.b", "provides", "x__y", "self", "%-infected", "${x}", "#n"])
def test_any_name_is_carried_over(imported, name):
    assert imported(experiment(values(name, 1, 2))).runs == [{name: 1}, {name: 2}]


OLD = """<experiments>
  <experiment name="spread" repetitions="2" runMetricsEveryTick="false">
    <setup>clear-all\nsetup ; "${x}"</setup>
    <go>go</go>
    <final>show 1</final>
    <timeLimit ticks="50"/>
    <exitCondition>count sick &lt; 1</exitCondition>
    <metric>count sick</metric>
    <metric>5</metric>
    <runMetricsCondition>ticks mod 5 = 0</runMetricsCondition>
    <steppedValueSet variable="size" first="1" step="1" last="2"/>
  </experiment>
</experiments>"""
NLOGO = "to go end\n" + "@#$#@#$#@\n" * 7 + OLD + "\n@#$#@#$#@\n@#$#@#$#@\n"
NLOGOX = """<?xml version="1.0" encoding="utf-8"?>
<model version="NetLogo 7.0.0"><code><![CDATA[to go end]]></code><experiments>
  <experiment name="spread" repetitions="2" sequentialRunOrder="true" runMetricsEveryStep="false" timeLimit="50">
    <setup>clear-all\nsetup ; "${x}"</setup>
    <go>go</go>
    <postRun>show 1</postRun>
    <exitCondition><![CDATA[count sick < 1]]></exitCondition>
    <runMetricsCondition>ticks mod 5 = 0</runMetricsCondition>
    <metrics><metric>count sick ; the ill</metric><metric>; count well</metric><metric>5</metric></metrics>
    <constants><steppedValueSet variable="size" first="1" step="1" last="9"/></constants>
    <subExperiments><subExperiment>
      <steppedValueSet variable="size" first="1" step="1" last="2"/>
    </subExperiment></subExperiments>
  </experiment>
</experiments></model>"""


@pytest.mark.parametrize(("name", "text"), [("flu.nlogo", NLOGO), ("flu.nlogox", NLOGOX)])
def test_a_model_file_gives_the_runs_and_the_commands(imported, tmp_path, name, text):
    result = imported(text, name=f"models/{name}")
    assert [run["size"] for run in result.runs] == [1, 1, 2, 2]
    netlogo = result.container.get("simulator")
    assert netlogo.model == tmp_path / "models" / name
    assert (netlogo.setup, netlogo.go) == ('clear-all\nsetup ; "${x}"', "go")
    assert (netlogo.steps, netlogo.exit_condition) == (50, "count sick < 1")
    assert (netlogo.series, netlogo.metrics_condition) == (True, "ticks mod 5 = 0")
    assert (list(netlogo.metrics), netlogo.post_run) == (["count sick", "5"], "show 1")


def test_a_fault_in_a_model_file_has_the_files_line(refusal):
    assert ":20: 'x' is not a number" in refusal(NLOGO.replace('last="2"', 'last="x"'))


@pytest.mark.parametrize(
    ("part", "note"),
    [
        ("<preExperiment>load</preExperiment>", "preExperiment commands are not carried over"),
        ("<setup>random-seed behaviorspace-run-number</setup>", "will not be what it is"),
        ("<go>set n n + 1</go>", "starts from what the one before it left"),
        (sub(values("a", 1, 1)) + sub(values("a", 2)), "has a value twice"),
    ],
)
def test_what_is_not_carried_over_is_said(imported, part, note):
    assert note in imported(experiment(part)).notes


SEVERAL = "<experiments>{}</experiments>".format(
    "".join(
        f'<experiment name="{name}">{values("a", number)}</experiment>'
        for number, name in enumerate(["dry run", "dry run", "x", "x-space", "default", "--"])
    )
)


def test_each_experiment_becomes_a_study_of_its_own(imported):
    result = imported(SEVERAL)
    studies = ["dry-run", "dry-run-1", "x", "x-space-sweep", "default-sweep", "experiment"]
    assert [result.runs_of(study) for study in studies] == [[{"a": n}] for n in range(6)]


def test_one_experiment_is_picked_by_name(imported, refusal):
    assert imported(SEVERAL, "--experiment", "dry run (1)").runs == [{"a": 1}]
    assert "Did you mean 'dry run'?" in refusal(SEVERAL, "--experiment", "dry-run")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (experiment(values("a", "abc")), "a string with quotes of its own"),
        (experiment(values("a", "[1 2")), "not a value"),
        (experiment(values("a", "1 2")), "not a value"),
        (experiment(values("a")), "has no <value>"),
        (experiment(stepped("a", 1, -1, 5)), "never takes a to its last value"),
        (experiment("<timelimit/>"), "Did you mean 'timeLimit'?"),
        (experiment(sub(sub())), "does not belong"),
        (experiment(attributes='repetitions="0"'), "repetitions is 0"),
        ("<experiments/>", "no BehaviorSpace experiment"),
        ("to go end\n" + "@#$#@#$#@\n" * 11, "no BehaviorSpace experiment"),
    ],
)
def test_a_faulty_file_is_refused(refusal, text, message):
    assert message in refusal(text)
