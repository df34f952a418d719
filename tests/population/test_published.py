import itertools

import numpy as np
import pandas as pd
import pytest

import psl
from psl.population import Correlated

NAMES = ("Âge", "Job security", "Trust (in management)", "Intent")
MEANS, SDS = [45, 2.81, 3.82, -0.5], [12, 0.68, 1.39, 1]
MATRIX = [[1, 0.2, -0.01, 0.3], [0.2, 1, 0.25, -0.16], [-0.01, 0.25, 1, 0], [0.3, -0.16, 0, 1]]
CLEAN = """Variable,M,SD,1,2,3,4
1. Âge,45,12,1,,,
2. Job security,2.81,0.68,.20**,1,,
3. Trust (in management),3.82,1.39,-.01,.25*,1,
4. Intent,-0.5,1,.30,-.16,.00,1
"""


def assert_is_the_table(traits):
    assert traits.names == NAMES
    assert (traits.means.tolist(), traits.sds.tolist()) == (MEANS, SDS)
    assert traits.correlation.tolist() == MATRIX


def typeset(half, diagonal, labels, headings, separator, trimmed):
    columns = {"lower": range(4 - trimmed), "upper": range(trimmed, 4), "full": range(4)}[half]
    rows = [[*labels.format("", "Variable").strip(". ").split("\0"), "Mean", "S.D."]]
    rows[0] += [headings.format(j + 1, NAMES[j]) for j in columns]
    for i, name in enumerate(NAMES):
        shown = {"lower": range(i), "upper": range(i + 1, 4), "full": range(4)}[half]
        cells = [diagonal if i == j else f"{MATRIX[i][j]:.2f}*" * (j in shown) for j in columns]
        numbers = [str(MEANS[i]), str(SDS[i]), *cells]
        numbers = [n.replace(".", ",") if separator == ";" else n for n in numbers]
        rows.append([*labels.format(i + 1, name).split("\0"), *numbers])
    return "\n".join(separator.join(row).rstrip(separator * trimmed) for row in rows)


@pytest.mark.parametrize("half", ["lower", "upper", "full"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_every_combination_of_the_usual_layouts_gives_one_table(table, half, separator):
    for diagonal, labels, headings, trimmed in itertools.product(
        ["1", "1.00", "—", "-", "(.85)", ""],
        ["{1}", "{0}. {1}", "{0} {1}", "{0}\0{1}"],
        ["{0}", "({0})", "{1}", "{0}. {1}"],
        [False, True],
    ):
        text = typeset(half, diagonal, labels, headings, separator, trimmed)
        notes = "\n\nNote. N = 177, after Smith, 2001.\n*p < .05, **p < .01."
        try:
            assert_is_the_table(Correlated.from_table(table(f"Table 1: Means, SDs\n{text}{notes}")))
        except (psl.Error, AssertionError) as problem:
            pytest.fail(f"{problem}\n{text}")


COPIED = {
    "unicode minus": CLEAN.replace("-", "−"),
    "en dash and space": CLEAN.replace("-", "– "),
    "footnote marks": CLEAN.replace("**", " ∗∗").replace("*", "†").replace(".00", ".00 ns"),
    "p-values in brackets": CLEAN.replace(".25*", ".25 (.003)"),
    "formula guards": CLEAN.replace(",-", ",'-"),
    "middle dots": CLEAN.replace(",.", ",0·"),
    "other columns": CLEAN.replace("SD,", "SD,α,").replace(",12,", ",12,,").replace("0.68,", "0.68,.9,").replace("1.39,", "1.39,.8,").replace("-0.5,1,", "-0.5,1,.7,"),
    "sections": CLEAN.replace("1. Â", "Controls,,,,,,\n1. Â").replace("4. I", "Outcomes\n4. I"),
    "intervals under the rows": CLEAN.replace("3. T", ',,,"[.05, .34]",,,\n3. T'),
    "spanning heading": CLEAN.replace("Variable,M,SD,", "Variable,M,SD,Correlations,,,\n,,,"),
    "header again on a new page": CLEAN.replace("3. T", "Variable,M,SD,1,2,3,4\n3. T"),
    "moments at the foot": """,1,2,3,4
1. Âge,-\n2. Job security,.2,-\n3. Trust (in management),-.01,.25,-\n4. Intent,.3,-.16,0,-
M,45,2.81,3.82,-.5\nSD,12,.68,1.39,1\nSkewness,.1,.2,.3,.4""",
    "moments in one column at the right": """,1,2,3,M (SD)
Âge,,,,45 (12)\nJob security,.2,,,2.81 (.68)\nTrust (in management),-.01,.25,,3.82 ± 1.39
Intent,.3,-.16,0,-0.5 (1)""",
    "no cell above the names": CLEAN.removeprefix("Variable,"),
    "markdown": "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.splitlines()),
    "pasted from a PDF": "Table 1\n" + CLEAN.replace(",", " ") + "* p < .05, ** p < .01.",
    "pasted, with decimal commas": CLEAN.replace(",", " ").replace(" .", " 0,").replace("-.", "-0,"),
    "pasted, with dashes": CLEAN.replace("12,1,", "12,–").replace("*,1,", "*,–").replace(",", " "),
}  # fmt: skip


@pytest.mark.parametrize("text", COPIED.values(), ids=COPIED)
def test_a_table_as_people_copy_it_gives_the_clean_one(table, text):
    assert_is_the_table(Correlated.from_table(table(text)))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
@pytest.mark.filterwarnings("ignore::psl.errors.InputWarning")
def test_any_usual_encoding_serves(table, encoding):
    assert_is_the_table(Correlated.from_table(table(CLEAN.replace("-", "–"), encoding)))


def test_a_matrix_from_pandas_needs_only_its_moments(table):
    frame = pd.DataFrame(MATRIX, NAMES, NAMES)
    file = table(frame[list(reversed(NAMES))].to_csv())
    assert_is_the_table(Correlated.from_table(file, means=MEANS, sds=SDS))
    with pytest.raises(psl.Error, match=r"t.csv:2: Trait 'Âge': It has no mean. Give one in means"):
        Correlated.from_table(file)


@pytest.mark.parametrize("diagonal", ["1", "—", "(.85)", ""])
@pytest.mark.parametrize("half", ["lower", "upper", "full"])
def test_a_cell_that_is_lost_or_doubled_never_gives_other_numbers(table, half, diagonal):
    rows = [r.split(",") for r in typeset(half, diagonal, "{1}", "{0}", ",", False).split("\n")]
    refused = 0
    for i, j, copies in itertools.product(range(1, 5), range(1, 7), (0, 2)):
        slipped = [
            *rows[:i],
            rows[i][:j] + [rows[i][j]] * copies + rows[i][j + 1 :],
            *rows[i + 1 :],
        ]
        text = "\n".join(map(",".join, slipped))
        for pair in itertools.combinations(range(4), 2):
            try:
                traits = Correlated.from_table(table(text), [NAMES[n] for n in pair])
            except psl.Error:
                refused += 1
                continue
            found = [*traits.means, *traits.sds, traits.correlation[0, 1]]
            assert found == [
                *np.take(MEANS, pair),
                *np.take(SDS, pair),
                MATRIX[pair[0]][pair[1]],
            ], text
    assert refused > 50


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12,1,,", "12,1,.3,", r":3: .*not symmetric: 'Job security' with 'Âge' is 0.2, but 'Âge' with 'Job security' is 0.3 in line 2"),
        (".25*", "25*", r":4: The correlation of 'Trust \(in management\)' with 'Job security' is 25, beyond ±1"),
        ("0.68", "-0.68", r":3: The SD of 'Job security' is -0.68"),
        ("-.16", "<.01", r":5: The correlation of 'Intent' with 'Job security' is '<.01', not a number"),
        ("-.16", "(.16)", r":5: .* is '\(.16\)', not a number"),
        ("-.16", "NA", r":5: The correlation of 'Intent' with 'Job security' is missing"),
        ("45", "45%", r":2: The mean of 'Âge' is '45%'"),
        ("**,1,", "**,.85,", r":3: 'Job security' has '.85' on the diagonal. If that is a reliability"),
        ("3. Trust", "2. Trust", r":1: The column '2' has more than one row"),
        ("Job security", "Security, job", r":3: "),
        ("1,2,3,4", "a,b,c,d", r"t.csv: No row is the header"),
    ],
)  # fmt: skip
def test_a_fault_names_its_cell_and_line(table, old, new, message):
    with pytest.raises(psl.Error, match=message):
        Correlated.from_table(table(CLEAN.replace(old, new)))


def test_variables_are_chosen_ordered_and_renamed(table):
    file = table(CLEAN.replace("-.01", "?"))
    traits = Correlated.from_table(file, ["INTENT", "2. Job  security", "1"])
    assert traits.names == ("Intent", "Job security", "Âge")
    assert traits.correlation[0].tolist() == [1, -0.16, 0.3]
    renamed = Correlated.from_table(file, {"quit": "Intent", "age": "âge"}, means={"Intent": 2})
    assert (renamed.names, renamed.means.tolist()) == (("quit", "age"), [2, 45])
    with pytest.raises(psl.Error, match=r"no variable 'Trust'. Did you mean 'Trust \(in"):
        Correlated.from_table(file, ["Trust"])
    with pytest.raises(psl.Error, match="names 'Intent' twice"):
        Correlated.from_table(file, ["Intent", "4"])


def test_a_half_is_chosen_where_two_samples_share_a_table(table):
    file = table(",M,SD,1,2\na,0,1,-,.4\nb,0,1,.1,-\n")
    assert Correlated.from_table(file, triangle="lower").correlation[0, 1] == 0.1
    assert Correlated.from_table(file, triangle="upper").correlation[0, 1] == 0.4


def test_an_edit_is_seen_at_once_and_an_override_leaves_no_trace(table):
    file = table(CLEAN)
    Correlated.from_table(file, means={"Intent": 9}, correlation={"Intent, Âge": 0})
    assert_is_the_table(Correlated.from_table(file))
    assert Correlated.from_table(table(CLEAN.replace("45", "46"))).means[0] == 46


def test_the_examples_table_is_the_one_in_the_paper(oreg, shared, table):
    paper = (shared / "papers" / "nissen-saft-correlated-initialisation.txt").read_text("utf-8")
    copied = table(paper[paper.index("Table 1: Exemplary") : paper.index("with heterogeneous sp")])
    ours = Correlated.from_table(oreg, repair=True)
    for file in (shared / "data" / "oreg-2006.csv", copied):
        theirs = Correlated.from_table(file, repair=True)
        assert theirs.names == ours.names
        np.testing.assert_allclose(theirs.sample(3, 0), ours.sample(3, 0), rtol=1e-12)
