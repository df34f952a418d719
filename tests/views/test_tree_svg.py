import itertools

import pytest
from lxml import etree

import psl

SVG = {"s": "http://www.w3.org/2000/svg"}
MODEL = "@attrs.define\nclass Model:\n    x: object\n    y: float = 0"


@pytest.fixture
def draw(cli, tmp_path):
    def draw(file, *options):
        done = cli("tree", file, "--output", tmp_path / "tree.svg", *options)
        assert done.exit_code == 0, done.output
        return etree.parse(tmp_path / "tree.svg")

    return draw


def boxes(svg):
    return [
        group.xpath("s:text/text()", namespaces=SVG)
        for group in svg.xpath("s:g/s:g", namespaces=SVG)
    ]


def test_the_folded_tree_has_each_value_once_with_leaf_counts(draw, examples):
    found = boxes(draw(examples / "tree" / "experiment.xml"))
    assert [box for box in found if "leaves" in box[-1]] == [
        ["simC", "12 leaves"],
        ["logicA", "8 leaves"],
        ["logicB", "4 leaves"],
    ]
    assert [box[1] for box in found if box[0] == "logicB.param_b"] == ["7, 8"]


def test_each_leaf_of_the_unfolded_tree_is_level_with_its_last_value(draw, examples):
    file = examples / "tree" / "experiment.xml"
    texts = draw(file, "--unfolded").xpath("//s:text", namespaces=SVG)
    space = psl.load(file).space()
    heights = []
    for leaf in range(space.size):
        (y,) = (text.get("y") for text in texts if text.text == f"leaf {leaf}")
        name, value = list(space.point(leaf).items())[-1]
        assert f"{name} = {value}" in [text.text for text in texts if text.get("y") == y]
        heights.append(float(y))
    assert heights == sorted(heights)


def test_markup_stays_text_and_a_random_value_shows_its_distribution(draw, write):
    beans = """<bean id="m" class="model.Model"><property name="x" values="&lt;script>, a&amp;b"/>
      <property name="y"><random distribution="uniform" low="0" high="1"/></property></bean>"""
    found = boxes(draw(write(beans, MODEL), "--unfolded"))
    assert found[1:4] == [["m.x = <script>"], ["m.x = a&b"], ["m.y ~ uniform(0.0, 1.0)"]]


def test_a_space_too_large_to_unfold_is_refused_and_still_folds(cli, draw, write, tmp_path):
    huge = '<range from="1" to="1000000000000" step="1"/>'
    file = write(
        f'<bean id="m" class="model.Model"><property name="x">{huge}</property></bean>', MODEL
    )
    done = cli("tree", file, "--unfolded", "--output", tmp_path / "tree.svg")
    assert done.exit_code == 2
    assert "Leave out --unfolded" in done.output
    assert not (tmp_path / "tree.svg").exists()
    assert boxes(draw(file))[0] == ["m", "1,000,000,000,000 leaves"]


@pytest.mark.parametrize("options", [[], ["--unfolded"]])
@pytest.mark.parametrize("font", ["", "monospace", "'DejaVu Sans', Verdana, serif"])
@pytest.mark.slow
def test_in_a_browser_text_fits_its_box_and_no_boxes_overlap(
    page, draw, examples, tmp_path, options, font
):
    svg = draw(examples / "market" / "experiment.xml", *options).getroot()
    page.goto((tmp_path / "tree.svg").as_uri())
    page.evaluate("font => document.documentElement.style.fontFamily = font", font)
    drawn = page.evaluate(
        """[...document.querySelectorAll('g > g')].map(group => {
          const all = group.getBBox(), first = group.firstChild.getBBox();
          return [all.x, all.y, all.x + all.width, all.y + all.height, all.width - first.width];
        })"""
    )
    assert len(drawn) > 10
    for _, top, right, bottom, spill in drawn:
        assert spill < 0.01 and top > 0
        assert right < float(svg.get("width")) and bottom < float(svg.get("height"))
    for a, b in itertools.combinations(drawn, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
