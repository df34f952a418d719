"""A notebook's whole round, in a live kernel and with no file of XML."""

import base64

import pytest

pytestmark = pytest.mark.slow

MODEL = """
import attrs, psl
from psl.declare import bean, experiment, rng, steps, values

@attrs.define
class Shop:
    cost: float = psl.managed(low=0)
    margin: float = psl.managed()
    rng: object = None

    def run(self):
        return {"price": self.cost * (1 + self.margin), "luck": self.rng.random()}
"""
SPACE = """
shop = bean(Shop, "shop", cost=steps(8, 12, 2), margin=values(0.25, 0.5), rng=rng())
space = experiment(shop).space()
"""
SWEEP = """
result = psl.Sweep(space, replications=2, workers=2, store="shop.sqlite"{}).run()
print(result.to_frame().price.max())
"""


@pytest.fixture
def cell(tmp_path):
    """Runs a cell, and gives what it printed, what it showed and its error's lines."""
    from jupyter_client import KernelManager

    manager = KernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel(cwd=str(tmp_path))
    client = manager.blocking_client()
    client.start_channels()
    client.wait_for_ready(timeout=120)

    def cell(code):
        found = {"text": "", "data": {}, "traceback": []}

        def take(message):
            content = message["content"]
            found["text"] += content.get("text", "")
            found.update({key: content[key] for key in ("data", "traceback") if key in content})

        client.execute_interactive(code, output_hook=take, timeout=150)
        return found

    yield cell
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_model_is_defined_swept_edited_and_plotted(cell, tmp_path):
    assert not cell(MODEL)["traceback"]
    assert not cell(SPACE)["traceback"]
    assert cell(SWEEP.format(""))["text"].split()[-1] == "18.0"
    assert "shop.cost" in cell("result")["data"]["text/html"]

    cell(MODEL.replace("(1 + self.margin)", "(2 + self.margin)"))
    cell(SPACE)
    *lines, message = cell(SWEEP.format(""))["traceback"]
    assert lines == ["Cell In[7], line 1\n    " + SWEEP.format("").splitlines()[1]]
    assert "Shop" in message
    assert cell(SWEEP.format(', on_change="fresh"'))["text"].split()[-1] == "30.0"

    picture = cell('result.plot("price", x="shop.cost", by="shop.margin")')["data"]["image/png"]
    assert base64.b64decode(picture).startswith(b"\x89PNG")
    assert not list(tmp_path.glob("*.xml"))

    line, message = cell(
        "wrong = bean(Shop, 'shop', margin=1,\n cost=steps(-1, 1))\nexperiment(wrong)"
    )["traceback"]
    assert line == "Cell In[10], line 3\n    experiment(wrong)"
    assert message.startswith("ExperimentError: Cell In[10], line 2: shop > cost: ")
