import pytest

from psl.views.report.axes import Plot, categories, linear

SPILLS = """[...document.querySelectorAll('text')].filter(text => {
  const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
  return inner.left < outer.left - 1 || inner.right > outer.right + 1
    || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
}).map(text => text.textContent)"""


@pytest.mark.parametrize("font", ["Arial", "monospace", "'DejaVu Sans', Verdana, serif"])
def test_in_a_browser_a_plots_text_stays_within_it_in_any_font(page, font):
    scales = [linear([0, 1e6]), categories(["W" * 30, "m" * 30, "a"]), categories(["a", "i" * 20])]
    plots = (Plot(x, linear([-1e6, 1e6]), "W" * 80, "M" * 80).draw("a plot") for x in scales)
    page.set_content(f"<style>svg {{ width: 340px; font-family: {font} }}</style>{''.join(plots)}")
    assert page.locator("text").count() > 20
    assert page.evaluate(SPILLS) == []
