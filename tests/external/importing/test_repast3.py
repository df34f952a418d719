"""The expected runs are those that RePast 3.0's own parameter reader makes of the same text."""

import pytest


def table(runs, *names):
    return [tuple(run[name] for name in names) for run in runs]


def test_nesting_is_a_grid_with_the_innermost_fastest(imported):
    result = imported("runs: 1 A { set_list: 1 2 { runs: 1 B { start: 10 end: 30 incr: 10 } } }")
    assert table(result.runs, "A", "B") == [(a, b) for a in (1, 2) for b in (10, 20, 30)]
    assert '<range from="10" to="30" step="10"/>' in result.xml
    assert not result.notes


def test_run_counts_multiply_into_replications(imported):
    result = imported("runs: 2 A { set_list: 1 2 { runs: 3 B { set_list: 5 6 } } }")
    assert len(result.runs) == 24
    assert '"replications" value="6"' in result.xml


def test_constants_alone_are_run_as_often_as_the_file_says(imported):
    result = imported("RUNS: 3 A { SET: -.5 } B { set_boolean: TRUE } C { set_string: a/b.txt }")
    assert result.runs == [{"A": -0.5, "B": True, "C": "a/b.txt"}] * 3


def test_lockstep_is_a_zip_that_ends_with_the_shortest(imported):
    result = imported("runs: 1 A { set_list: 1 2 3 } B { start: 10 end: 20 incr: 10 } C { set: 0 }")
    assert table(result.runs, "A", "B", "C") == [(1, 10, 0), (2, 20, 0)]
    assert 'search="zip"' in result.xml
    assert "No run has A = 3" in result.notes


@pytest.mark.parametrize(
    ("text", "names", "expected", "note"),
    [
        (
            "A { set_list: 1 2 { runs: 1 B { set_list: 10 20 } N { set_list: 5 6 7 } } }",
            "ABN",
            [(1, 10, 5), (1, 20, 6), (2, 10, 6), (2, 20, 7)],
            "B and N share a block",
        ),
        (
            "A { set_list: 1 2 3 { runs: 1 B { set_list: 1 2 } C { set_list: 5 6 } } }",
            "ABC",
            [(1, 1, 5), (1, 2, 6), (2, 1, 6), (3, 2, 5)],
            "lists them as its points",
        ),
        (
            "A { set_list: 1 2 { runs: 1 C { set: 5 } B { set_list: 1 2 3 } } }",
            "ABC",
            [(1, 1, 5), (2, 1, 5)],
            "No run has B = 2, 3",
        ),
        (
            """A { set_list: 1 { runs: 1 B { set_list: 1 2 { runs: 1
            C { set_list: 1 { runs: 1 D { set_list: 1 2 } } } E { set_list: 7 8 9 } } } } }""",
            "BDE",
            [(1, 1, 7), (1, 2, 8), (2, 1, 9)],
            "E is written in B, but RePast takes it to be in A",
        ),
        (
            "A { set_list: 1 2 { runs: 1 B { set_list: 3 4 } } } RngSeed { set_list: 7 8 9 }",
            ("A", "B", "seed"),
            [(1, 3, 7), (1, 4, 8), (2, 3, 9)],
            "fill no grid",
        ),
        ("A { set_list: 1 1 2 }", "A", [(1,), (1,), (2,)], "some combinations more than others"),
        ("A { start: 0.1 end: 0.3 incr: 0.1 }", "A", [(0.1,), (0.2,)], "never runs A = 0.3"),
        ("A { start: 0.2 end: 0.3 incr: 0.1 }", "A", [(0.2,)], "never runs A = 0.3"),
        ("A { start: 3 end: 1 incr: -1 }", "A", [(3,)], "does not count down"),
        (
            "A { start: 3 end: 2 incr: -1 } B { set_list: 1 2 3 }",
            "AB",
            [(3, 1), (2, 2), (1, 3)],
            "A falls past its end",
        ),
        ("A { set_list: 1 2 } B { set: 1", "A", [(1,), (2,)], "B lacks its closing brace"),
        ("A { set: 9007199254740993 }", "A", [(9007199254740992,)], "cannot hold all the digits"),
        ("A { set_string: data/x.txt }", "A", [("data/x.txt",)], 'give it type="path"'),
        ("A { set_string: 5 }", "A", [("5",)], "RePast 3.0 would make it 5.0"),
    ],
)
def test_surprising_runs_are_kept_and_said(imported, text, names, expected, note):
    result = imported(f"runs: 1 {text}")
    assert table(result.runs, *names) == expected
    assert note in result.notes


def test_a_range_is_exact_and_says_where_repast_drifts(imported):
    result = imported("runs: 1 A { start: 0.1 end: 0.5 incr: 0.1 }")
    assert [run["A"] for run in result.runs] == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert "where RePast has 0.30000000000000004" in result.notes


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("A { set_list: 1 2 } H { start: 4 end: 4 incr: 0 }", 4),
        ("H { start: 4 end: 4 incr: 0 }", 2),
        ("A { set_list: 1 2 { runs: 3 H { start: 4 end: 4 incr: 0 } } }", 12),
        ("H { start: 4 end: 4 incr: 0 { runs: 1 A { set_list: 1 2 3 } } }", 6),
    ],
)
def test_an_increment_of_zero_is_the_constant_that_its_author_meant(imported, text, count):
    result = imported(f"runs: 2 {text}")
    assert [run["H"] for run in result.runs] == [4] * count
    assert "it is the constant 4" in result.notes


def test_a_huge_grid_is_not_listed(imported):
    loop = "start: 1 end: 1000000000 incr: 1"
    result = imported(f"runs: 1 A {{ {loop} {{ runs: 1 B {{ {loop} }} }} }}")
    assert result.container.space().size == 10**18


def test_a_fixed_seed_is_kept_with_a_word_on_its_replications(imported):
    result = imported("runs: 2 rngseed { set: 7 }")
    assert result.runs == [{"seed": 7}] * 2
    assert "not independent" in result.notes


def test_comments_and_markers_change_nothing(imported):
    text = "/* a\nb */ runs: 1 // why\nA ( input ) { set_list: 1/* or */2} // B { set: 1 }"
    assert imported(text).runs == [{"A": 1}, {"A": 2}]


def test_the_xml_form_gives_the_same_runs(imported):
    result = imported("""<?xml version="1.0"?>
    <Repast:Params xmlns:Repast="http://www.src.uchicago.edu">
      <Repast:ParamBlock runs="1">
        <Repast:Param name="Rule" type="string_list" value="fair greedy">
          <Repast:ParamBlock runs="2">
            <Repast:Param name="Rate" type="incr" start="1e-3" end="2e-3" incr="1e-3"/>
          </Repast:ParamBlock>
        </Repast:Param>
        <Repast:Param name="Open" type="boolean_const" value="True"/>
        <Repast:Param name="Size" type="set" value="3"/>
      </Repast:ParamBlock>
      <Repast:Param name="Wealth" io="output"/>
    </Repast:Params>""")
    assert result.runs == [
        {"Rule": rule, "Rate": rate, "Open": True, "Size": 3}
        for rule in ("fair", "greedy")
        for rate in (0.001, 0.001, 0.002, 0.002)
    ]
    assert "Wealth is an output" in result.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("runs: 1\nA {set: 1}", ":2: RePast expects '{' here, not '{set:'. Put spaces"),
        ("runs: 1\n\nA { set: 1e-3 }", ":3: RePast expects a plain number"),
        ("runs: 1 A { set_list: 0,5 1,5 }", "not '0,5'"),
        ('runs: 1 A { set_string: "a b" }', "with no quotes"),
        ("runs: 1 A { set_string: true }", "does not reserve"),
        ("runs: 1 A { set: 1 { runs: 1 B { set: 1 } } }", "expects '}'"),
        ("runs: 1 A { start: 1 incr: 1 end: 2 }", "expects 'end:'"),
        ("runs: 1 A { set_list:", "The file ends"),
        ("runs: 1 A { set: 1", "lacks its closing brace"),
        ("runs: 1 /* A { set: 1 }", "never closed"),
        ("runs: 0 A { set: 1 }", "runs is 0"),
        ("runs: 1 A { set: 1 }\na { set: 2 }", ":2: a is already set on line 1"),
        ("runs: 1 A { start: 1 end: 5 incr: 0 }", "would run for ever"),
        ("runs: 1 RngSeed { set: 0.5 }", "takes whole numbers"),
        ("# my sweep\nruns: 1 A { set: 1 }", ":1: To RePast a first line with #"),
        ("runs: 1 " + "A { set_list: 1 { runs: 1 " * 500, "nest more than"),
        ("runs: 1 A { start: 1 end: 1000000 incr: 1 } B { start: 1 end: 1000000 incr: 1 }", "the limit"),
        ('<Params><ParamBlock runs="1"><Param name="A" type="lst"/></ParamBlock></Params>', "Did you mean 'list'?"),
    ],
    ids=lambda text: text[:30],
)  # fmt: skip
def test_a_faulty_file_is_refused_with_its_line(refusal, text, message):
    assert message in refusal(text)
