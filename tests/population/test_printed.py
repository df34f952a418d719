"""Correlation tables as programs print and typeset them. All figures are synthetic."""

import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest

import psl
from psl.errors import InputWarning
from psl.population import Correlated
from psl.tables import TableFile

pytestmark = pytest.mark.filterwarnings("ignore::psl.errors.InputWarning")

NAMES = ("trust", "fear", "hope", "zeal")
UNNAMED = ("x1", "x2", "x3", "x4")
MATRIX = [[1, -0.4, 0.3, 0.2], [-0.4, 1, 0.1, -0.15], [0.3, 0.1, 1, 0.05], [0.2, -0.15, 0.05, 1]]
MEANS, SDS = [3.1, 2.2, 4, 12.5], [1, 0.8, 0.9, 2]
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)

WITH_NAMES = {
    "R": """\
> round(cor(d), 2)
      trust  fear hope  zeal
trust   1.0 -0.40 0.30  0.20
fear   -0.4  1.00 0.10 -0.15
hope    0.3  0.10 1.00  0.05
zeal    0.2 -0.15 0.05  1.00
""",
    "R in knitr, wrapped": """\
##       trust  fear hope
## trust   1.0 -0.40 0.30
## fear   -0.4  1.00 0.10
## hope    0.3  0.10 1.00
## zeal    0.2 -0.15 0.05
##        zeal
## trust  0.20
## fear  -0.15
## hope   0.05
## zeal   1.00
""",
    "R's write.table": FRAME.to_csv(sep=" ", quoting=2, index_label=False),
    "R's rcorr": FRAME.to_string() + "\n\nn= 80\n\nP\n" + (FRAME.abs() / 9).to_string(),
    "abbreviated headings": """\
      trst  fear  hp    zeal
trust  1.00
fear  -0.40  1.00
hope   0.30  0.10  1.00
zeal   0.20 -0.15  0.05  1.00
""",
    "Stata, wrapped, with p-values": """\
. pwcorr trust fear hope zeal, sig
(obs=74)

             |    trust     fear
-------------+------------------
       trust |   1.0000
             |
        fear |  -0.4000*  1.0000
             |   0.0004
        hope |   0.3000*  0.1000
             |   0.0094   0.3966
        zeal |   0.2000  -0.1500
             |   0.0876   0.2021

             |     hope     zeal
-------------+------------------
        hope |   1.0000
        zeal |   0.0500   1.0000
             |   0.6723
""",
    "Mplus": """\
           Correlations
              trust         fear          hope
              ________      ________      ________
 trust          1.000
 fear          -0.400         1.000
 hope           0.300         0.100         1.000
 zeal           0.200        -0.150         0.050


           Correlations
              zeal
              ________
 zeal           1.000
""",
    "SPSS": """\
Correlations
\t\ttrust\tfear\thope\tzeal
trust\tPearson Correlation\t1\t-,400**\t,300*\t,200
\tSig. (2-tailed)\t\t,000\t,020\t,100
\tN\t80\t80\t80\t80
fear\tPearson Correlation\t-,400**\t1\t,100\t-,150
\tSig. (2-tailed)\t,000\t\t,400\t,200
\tN\t80\t80\t80\t80
hope\tPearson Correlation\t,300*\t,100\t1\t,050
\tSig. (2-tailed)\t,020\t,400\t\t,700
\tN\t80\t80\t80\t80
zeal\tPearson Correlation\t,200\t-,150\t,050\t1
\tSig. (2-tailed)\t,100\t,200\t,700\t
\tN\t80\t80\t80\t80
""",
    "pandas": FRAME.to_string(),
    "pandas, wrapped": FRAME.to_string(line_width=22),
    "pandas without the index": FRAME.to_string(index=False),
    "CSV without row names": FRAME.to_csv(index=False),
    "CSV without a header": FRAME.to_csv(header=False),
    "CSV in two blocks": FRAME.iloc[:, :2].to_csv() + "\n" + FRAME.iloc[:, 2:].to_csv(),
    "pandas's LaTeX": FRAME.to_latex(),
    "an aligned upper triangle": """\
        fear   hope   zeal
trust   -.40    .30    .20
fear            .10   -.15
hope                   .05
zeal
""",
    "an upper triangle that lost its spaces": "trust fear hope zeal\ntrust 1 -.4 .3 .2\nfear 1 .1 -.15\nhope 1 .05\nzeal 1",
    "a triangle without a header": "trust 1\nfear -.4 1\nhope .3 .1 1\nzeal .2 -.15 .05 1",
    "neither header nor diagonal": "trust\nfear -.4\nhope .3 .1\nzeal .2 -.15 .05",
    "a triangle under its names": "trust fear hope zeal\n1.0\n-.4 1.0\n.3 .1 1.0\n.2 -.15 .05 1.0",
    "a triangle without its empty row": ",trust,fear,hope\nfear,-.4\nhope,.3,.1\nzeal,.2,-.15,.05",
    "an upper one without it": ",fear,hope,zeal\ntrust,-.4,.3,.2\nfear,,.1,-.15\nhope,,,.05",
    "initials over an empty row": ",T,F,H,Z\ntrust\nfear,-.4\nhope,.3,.1\nzeal,.2,-.15,.05",
    "a numbered upper triangle": ",2,3,4\n1. trust,-.4,.3,.2\n2. fear,,.1,-.15\n3. hope,,,.05\n4. zeal",
    "boxes": """\
┌───────┬───────┬───────┬──────┬──────┐
│       │ trust │ fear  │ hope │ zeal │
├───────┼───────┼───────┼──────┼──────┤
│ trust │ 1     │       │      │      │
│ fear  │ -0.40 │ 1     │      │      │
│ hope  │ 0.30  │ 0.10  │ 1    │      │
│ zeal  │ 0.20  │ -0.15 │ 0.05 │ 1    │
└───────┴───────┴───────┴──────┴──────┘
""",
}
WITH_MOMENTS = {
    "Markdown with a column of numbers": """\
| | | M | SD | 1 | 2 | 3 | 4 |
|---|---|---|---|---|---|---|---|
| 1 | trust | 3.1 | 1.0 | — | | | |
| 2 | fear | 2.2 | 0.8 | -.40 | — | | |
| 3 | hope | 4.0 | 0.9 | .30 | .10 | — | |
| 4 | zeal | 12.5 | 2 | .20 | -.15 | .05 | — |
""",
    "Markdown with emphasis": r"""Some prose, with commas, above it.

Variable | *M* | _SD_ | **1** | **2** | **3**
:-|-:|-:|-:|-:|-:
1\. **trust** | 3.1 | 1.0 | | |
2\. fear | 2.2 | 0.8 | **&minus;.40**\*\* | |
3\. hope | 4.0 | 0.9 | .30<sup>*</sup> | .10 |
4\. zeal | 12.5 | 2 | .20^a^ | $-.15$ | .05
""",
    "LaTeX": r"""\begin{table}[ht]
\caption{Means \& correlations, 2.5\% trimmed}
\begin{tabular}{@{}l*{6}{r}@{}} \toprule
 & & & \multicolumn{4}{c}{Correlations} \\ \cmidrule(lr){4-7}
Variable & $M$ & \textit{SD} & 1 & 2 & 3 & \multicolumn{1}{c}{4} \\ \midrule
1.~trust & 3.1 & 1.0 & -- & & & \\ % a comment & more
2.~fear & 2.2 & 0.8 & $-.40^{**}$ & --- & & \\[2pt]
3.~hope & 4.0 & 0.9
  & \phantom{-}.30\textsuperscript{*} & .10 & -- & \\
4.~zeal & 12.5 & 2 & \textbf{.20}$^\dagger$ & $-$.15 & .05 & -- \\ \bottomrule
\end{tabular}
\end{table}
""",
    "aligned, with moments at the right": """\
Measure      1       2      3     Mean   Std. Dev.
==================================================
1. trust                           3.1     1.0
2. fear    -.40 **                 2.2     0.8
3. hope     .30 *   .10            4.0     0.9
4. zeal     .20    -.15    .05    12.5     2.0
""",
    "pasted, with M (SD) and N": """\
Table 2.1
Variable N M (SD) 1 2 3
1. trust 80 3.1 (1.0)
2. fear 80 2.2 (0.8) -.40
3. hope 79 4.0 (0.9) .30 .10
4. zeal 80 12.5 (2.0) .20 -.15 .05
* p < .05
""",
    "apaTables": """\
> Means, standard deviations, and correlations with confidence intervals
>
>   Variable M     SD   1            2           3
>   1. trust 3.10  1.00
>
>   2. fear  2.20  0.80 -.40**
>                       [-.53, -.24]
>   3. hope  4.00  0.90 .30**        .10
>                       [.19, .49]   [-.02, .22]
>   4. zeal  12.50 2.00 .20          -.15        .05
>                       [.09, .39]   [-.32, .02] [-.12, .17]
> * indicates p < .05. ** indicates p < .01.
""",
    "continued on the next page": """\
Variable M SD 1 2
1. trust 3.1 1.0 —
2. fear 2.2 0.8 -.40 —
3. hope 4.0 0.9 .30 .10
4. zeal 12.5 2.0 .20 -.15
Table 1 (continued)
Variable 3 4
3. hope —
4. zeal .05 —
""",
}
WITHOUT_NAMES = {
    "a lower triangle": "1.00\n-.40 1.00\n.30 .10 1.00\n.20 -.15 .05 1.00\n",
    "a lower triangle with commas": "1\n-.4,1\n.3,.1,1\n.2,-.15,.05,1\n",
    "decimal commas": "1,00\n-0,40 1,00\n0,30 0,10 1,00\n0,20 -0,15 0,05 1,00\n",
    "no diagonal": "-.40\n.30 .10\n.20 -.15 .05\n",
    "an upper triangle": "1 -.4 .3 .2\n1 .1 -.15\n1 .05\n1\n",
    "a triangle that runs on": "1.0 -.4 1.0 .3 .1 1.0\n.2 -.15 .05 1.0\n",
    "Fortran's touching fields": "1.000\n-.400 1.000\n .300 .100 1.000\n .200-.150 .050 1.000\n",
    "numpy": str(np.array(MATRIX)),
    "numpy's repr": repr(np.array(MATRIX)),
    "numpy's savetxt": "\n".join(" ".join(f"{r:.18e}" for r in row) for row in MATRIX),
    "pandas": pd.DataFrame(MATRIX).to_string(),
    "pandas's CSV": pd.DataFrame(MATRIX).to_csv(),
    "R": """\
     [,1]  [,2] [,3]  [,4]
[1,]  1.0 -0.40 0.30  0.20
[2,] -0.4  1.00 0.10 -0.15
[3,]  0.3  0.10 1.00  0.05
[4,]  0.2 -0.15 0.05  1.00
""",
    "MATLAB, wrapped": """\
R =

  Columns 1 through 3

    1.0000   -0.4000    0.3000
   -0.4000    1.0000    0.1000
    0.3000    0.1000    1.0000
    0.2000   -0.1500    0.0500

  Column 4

    0.2000
   -0.1500
    0.0500
    1.0000
""",
}


def read(source, **options):
    return Correlated.from_table(source, means=0, sds=1, **options)


@pytest.mark.parametrize("text", WITH_NAMES.values(), ids=WITH_NAMES)
def test_a_printed_matrix_gives_its_names_and_correlations(table, text):
    traits = read(table(text))
    assert (traits.names, traits.correlation.tolist()) == (NAMES, MATRIX)


@pytest.mark.parametrize("text", WITH_MOMENTS.values(), ids=WITH_MOMENTS)
def test_a_typeset_table_gives_its_moments_too(table, text):
    traits = Correlated.from_table(table(text))
    assert (traits.names, traits.correlation.tolist()) == (NAMES, MATRIX)
    assert (traits.means.tolist(), traits.sds.tolist()) == (MEANS, SDS)


@pytest.mark.parametrize("text", WITHOUT_NAMES.values(), ids=WITHOUT_NAMES)
def test_bare_numbers_are_named_in_order(table, text):
    traits = read(table(text))
    assert (traits.names, traits.correlation.tolist()) == (UNNAMED, MATRIX)
    assert read(table(text), names=NAMES, variables=["hope", "trust"]).correlation[0, 1] == 0.3


@pytest.mark.parametrize("width", [40, 60, 200])
@pytest.mark.parametrize("pattern", ["v{}", "Wave {}", "petal {} (cm)", "{}00m"])
def test_pandas_prints_read_back_at_any_width_with_any_names(table, width, pattern):
    names = [pattern.format(n) for n in range(1, 12)]
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(90, 11)), columns=names).corr()
    traits = read(table(frame.to_string(line_width=width)))
    assert list(traits.names) == names
    np.testing.assert_allclose(traits.correlation, frame, atol=1e-6)


def test_a_lost_or_doubled_number_never_gives_other_correlations(table):
    refused = 0
    for text in (*WITH_NAMES.values(), *WITH_MOMENTS.values(), *WITHOUT_NAMES.values()):
        for number, copies in itertools.product((".30", ".10", ".15", ".05"), (0, 2)):
            words = [word for word in text.split() if number in word and "," not in word]
            if not words or len(words[0]) > 8:
                continue
            changed = text.replace(words[0], " ".join([words[0]] * copies), 1)
            try:
                traits = read(table(changed))
            except psl.Error:
                refused += 1
            else:
                assert traits.correlation.tolist() == MATRIX, changed
    assert refused > 100


def test_frames_and_arrays_are_tables():
    assert read(FRAME).names == NAMES
    assert read(FRAME.reset_index()).correlation.tolist() == MATRIX
    assert read(FRAME.reset_index(drop=True)).names == NAMES
    assert read(FRAME.where(np.tri(4, dtype=bool))).correlation.tolist() == MATRIX
    assert read(pd.DataFrame(MATRIX)).names == UNNAMED
    assert Correlated.from_table(FRAME.assign(M=MEANS, SD=SDS)).sds.tolist() == SDS
    computed = np.corrcoef(np.random.default_rng(0).normal(size=(6, 40)))
    np.testing.assert_allclose(read(computed).correlation, computed, atol=1e-12)
    with pytest.raises(psl.Error, match="The table is a int. Give the path"):
        read(3)


def test_a_sheet_is_a_table(tmp_path):
    book = openpyxl.Workbook()
    book.active["B2"] = "Table 1"
    book.active.append([None, "Variable", "M", "SD", 1, 2, 3, 4])
    for n, name in enumerate(NAMES):
        book.active.append([None, f"{n + 1}. {name}", 1.234, SDS[n], *MATRIX[n][: n + 1]])
    book.save(tmp_path / "t.xlsx")
    traits = Correlated.from_table(TableFile(tmp_path / "t.xlsx", decimal=","))
    assert (traits.means.tolist(), traits.correlation.tolist()) == ([1.234] * 4, MATRIX)


def test_covariances_give_sds_and_correlations_on_request(table):
    covariances = FRAME * np.outer(SDS, SDS)
    bare = "\n".join(" ".join(map(str, covariances.iloc[n, : n + 1])) for n in range(4))
    for source in (lambda: covariances, lambda: table(covariances.to_csv()), lambda: table(bare)):
        traits = Correlated.from_table(source(), means=0, covariances=True)
        np.testing.assert_allclose(traits.sds, SDS)
        np.testing.assert_allclose(traits.correlation, MATRIX)
        with pytest.raises(psl.Error, match="covariances=True"):
            read(source())
    with pytest.raises(psl.Error, match="not the square of its SD"):
        Correlated.from_table(FRAME.assign(M=MEANS, SD=SDS), covariances=True)


def test_a_triangle_that_may_lack_its_diagonal_is_a_question(table):
    file = table(".4\n.3 .2\n")
    with pytest.raises(psl.Error, match=r"t.csv:1: Do the rows .* end in the diagonal"):
        read(file)
    assert read(file, names=["a", "b", "c"]).correlation[2].tolist() == [0.3, 0.2, 1]


def test_two_matrices_in_one_file_are_a_question_that_lines_settle(table):
    file = table(f"Men\n{FRAME.to_string()}\nWomen\n{(FRAME**3).to_string()}")
    with pytest.raises(psl.Error, match=r"t.csv:8: A second matrix .*header=8"):
        read(file)
    assert read(TableFile(file, last_line=6)).correlation[0, 1] == -0.4
    assert read(TableFile(file, header=8)).correlation[0, 1] == -0.064


def test_rows_that_are_left_out_are_named_unless_the_lines_are_stated(table, recwarn):
    file = table(f"Table 1\n{FRAME.to_csv()}Note. N = 80\n")
    with pytest.warns(InputWarning, match=r"lines 1, 7 \('Table 1'.*header=2 and last_line=6"):
        read(file)
    read(TableFile(file, header=2, last_line=6))
    assert not recwarn


def test_halves_that_are_rounded_differently_give_the_finer_value(table):
    assert read(table(",a,b\na,1,0.123\nb,0.12,1")).correlation[0, 1] == 0.123
    with pytest.raises(psl.Error, match="not symmetric"):
        read(table(",a,b\na,1,0.127\nb,0.12,1"))


@pytest.mark.parametrize("names", [("2019", "2020", "2021", "2022"), ("age", "18", "PG-13", "3d")])
def test_names_may_look_like_numbers(table, names):
    traits = read(table(pd.DataFrame(MATRIX, names, names).to_csv()))
    assert (traits.names, traits.correlation.tolist()) == (names, MATRIX)


@pytest.mark.parametrize("separator", [",", " "])
def test_short_numbered_names_are_not_taken_for_values(table, separator):
    text = ",M,SD,1,2\n1. IQ,100,15,1\n2. N,3,1,.2,1".replace(",", separator)
    traits = Correlated.from_table(table(text))
    assert (traits.names, traits.correlation[0, 1]) == (("IQ", "N"), 0.2)


def test_a_column_that_no_row_is_named_after_is_noted(table):
    with pytest.warns(InputWarning, match="Left out the column 'zeal'"):
        assert read(table(FRAME.iloc[:3].to_csv())).names == NAMES[:3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FRAME.assign(x=0.5, y=0.5).to_string(max_cols=4), "left part of it out"),
        (FRAME.stack().to_csv(), "a list of pairs"),
        (FRAME.to_html(), "HTML"),
        (FRAME.to_csv() + FRAME.to_csv(header=False), "second matrix starts in line 6.*last_line=5"),
        ("1 .2 .3\n.2 1\n.3 .1 1", "neither a square nor a triangle"),
        ("slope 0.4 se\nunemployment 0.1 se\ninflation .873\n* p 0.2 0.3", "No row is the header"),
        ("", "No row holds correlations"),
    ],
)  # fmt: skip
def test_what_is_not_one_whole_matrix_is_refused_with_its_cause(table, text, cause):
    with pytest.raises(psl.Error, match=cause):
        read(table(text))


def test_an_unknown_latex_command_is_not_dropped(table):
    with pytest.raises(psl.Error, match=r"t.csv:7: .*\\\\minus"):
        read(table(WITH_MOMENTS["LaTeX"].replace("$-.40", r"$\minus.40")))


WRAPPED_WITHOUT_NAMES = """\
  Variable M     SD   1
  1. trust 3.10  1.00
  2. fear  2.20  0.80 -.40**
                      [-.55, -.22]
  3. hope  4.00  0.90 .30*
                      [.11, .47]
  4. zeal  12.50 2.00 .20
                      [.00, .38]
"""
SECOND = "  2           3\n\n  .10\n  [-.10, .29]\n  -.15        .05\n  [-.34, .05] [-.15, .24]\n"


@pytest.mark.parametrize("rest", [SECOND, "  2\n  .10\n  -.15\n  3\n  .05\nNote. * p < .05.\n"])
def test_later_blocks_of_a_triangle_need_no_row_names(tmp_path, rest):
    (tmp_path / "t.txt").write_text(WRAPPED_WITHOUT_NAMES + rest)
    traits = Correlated.from_table(tmp_path / "t.txt")
    assert (traits.names, traits.means.tolist()) == (NAMES, MEANS)
    np.testing.assert_allclose(traits.correlation, MATRIX)


@pytest.mark.parametrize("lost", ["  .10\n", "        .05", "  2           3\n"])
def test_such_a_block_that_lost_a_cell_is_refused_with_the_plain_layout(tmp_path, lost):
    (tmp_path / "t.txt").write_text(WRAPPED_WITHOUT_NAMES + SECOND.replace(lost, "", 1))
    with pytest.raises(psl.Error, match="Save the table as CSV, in one block"):
        Correlated.from_table(tmp_path / "t.txt")


@pytest.mark.parametrize("cell", ["abc", "x", "n.s.", "#REF!", "O.3", "-"])
@pytest.mark.parametrize("column", [3, 4])
@pytest.mark.parametrize("separator", [",", "  ", " "])
def test_a_correlation_that_is_no_number_is_called_that(tmp_path, cell, column, separator):
    rows = [["Variable", "M", "SD", "1", "2"], ["1. pay", "3.1", "1.0"]]
    rows += [["2. trust", "4.2", "0.9", ".30"], ["3. stress", "2.5", "1.1", "-.20", "-.10"]]
    rows[3][column] = cell
    width = 9 * (separator == "  ")
    lines = (separator.join(text.ljust(width) for text in row) for row in rows)
    (tmp_path / "t.txt").write_text("\n".join(lines))
    with pytest.raises(psl.Error, match=f"t.txt:4: .* 'stress' with .* is '{cell}', not a number"):
        Correlated.from_table(tmp_path / "t.txt")
