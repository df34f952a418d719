import lxml.html
import pytest

import psl
from psl.analysis import ChiSquare
from psl.calibration import Calibration

MODEL = """
    @attrs.define
    class Model:
        rng: object
        word: str

        def run(self):
            return {"y": len(self.word) + self.rng.normal(0, 0.1)}
"""
BEANS = """<bean id="m" class="model.Model"><property name="rng"><rng/></property>
  <property name="word" values="a, &lt;script>hit=1&lt;/script>"/></bean>"""
NEIGHBOURS = "<h2>a</h2><p class='notice'>b</p><table><tr><td>c</td></tr></table><button>d</button>"
STYLES = """() => [...document.querySelectorAll('html, body, #others *')].map(element => {
  const style = getComputedStyle(element);
  return ['color', 'background', 'font', 'margin', 'padding', 'border', 'boxSizing'].map(p => style[p]);
})"""


def test_a_space_shows_its_tree_however_large_it_is(load):
    huge = '><range from="1" to="1000000000000000000000" step="1"/></property>'
    beans = f'<bean id="m" class="model.Model"><property name="x"{huge}</bean>'
    space = load(beans, "@attrs.define\nclass Model:\n    x: int").space()
    assert f"{10**21:,} leaves" in lxml.html.fromstring(space._repr_html_()).text_content()


@pytest.mark.parametrize(
    ("shown", "said"),
    [
        (lambda space: space, "2 leaves, where a flat grid has 2"),
        (lambda space: psl.Sweep(space, replications=3).run(), "95% confidence intervals"),
        (lambda space: ChiSquare(space, classes=2).run(), "1.00*"),
        (
            lambda space: Calibration(space, humans={"y": [1, 1.1, 22, 21.9] * 4}, agents=30).run(),
            "Humans and agents",
        ),
    ],
)
@pytest.mark.slow
def test_a_display_needs_no_script_and_leaves_the_notebook_as_it_was(page, load, shown, said):
    display = shown(load(BEANS, MODEL).space())._repr_html_()
    page.set_content(f"<div id='others'>{NEIGHBOURS}</div>")
    before = page.evaluate(STYLES)
    page.set_content(f"<div id='others'>{NEIGHBOURS}</div>{display}")
    assert page.evaluate(STYLES) == before
    assert said in page.inner_text(".psl")
    assert page.locator(".psl").evaluate("e => getComputedStyle(e).color") == "rgb(29, 35, 42)"
    assert page.locator("script, .psl button").count() == 0
