import csv
import time
from pathlib import Path

import attrs
import pytest

# Each run leaves a line in `calls`, and goes wrong if a file named after its x says how.
MODEL = """
    import ctypes, os, pathlib, subprocess, sys, time

    HERE = pathlib.Path(__file__).parent

    @attrs.define
    class M:
        rng: object
        x: int = 0
        scale: float = 1
        noise: object = 0
        pause: float = 0
        data: pathlib.Path | None = None

        def run(self):
            with open(HERE / "calls", "a") as calls:
                print(self.x, os.getpid(), file=calls)
            time.sleep(self.pause)
            mishap = HERE / f"mishap{self.x}"
            match mishap.read_text() if mishap.exists() else None:
                case "raise": raise ValueError(f"no good: {self.x}")
                case "exit": sys.exit(3)
                case "_exit": os._exit(4)
                case "segfault": ctypes.string_at(0)
                case "hang": time.sleep(600)
                case "spin": sum(range(10**13))
            text = self.data.read_text() if self.data else ""
            return {"y": self.x * self.scale, "draw": self.rng.random(), "text": text}
"""


@attrs.define
class Lab:
    """An experiment in a folder, and what its runs have done."""

    folder: Path
    write: object

    def experiment(self, properties, others=""):
        model = None if (self.folder / "model.py").exists() else MODEL
        rng = '<property name="rng"><rng/></property>'
        return self.write(f'{others}<bean id="m" class="model.M">{rng}{properties}</bean>', model)

    def over(self, count, properties=""):
        swept = f'<property name="x"><range from="0" to="{count - 1}" step="1"/></property>'
        return self.experiment(swept + properties)

    @property
    def store(self):
        return self.folder / "experiment.sqlite"

    def calls(self):
        """(x, process) for each run so far."""
        file = self.folder / "calls"
        lines = file.read_text().splitlines() if file.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def take_calls(self):
        """The x of each run since the last time of asking."""
        called = sorted(x for x, _ in self.calls())
        (self.folder / "calls").unlink(missing_ok=True)
        return called

    def mishap(self, x, kind):
        (self.folder / f"mishap{x}").write_text(kind)

    def edit_model(self, old, new):
        file = self.folder / "model.py"
        text = file.read_text(encoding="utf-8")
        assert old in text
        file.write_text(text.replace(old, new), encoding="utf-8")

    def table(self, name="out.csv"):
        with (self.folder / name).open(newline="", encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    @staticmethod
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)


@pytest.fixture
def lab(tmp_path, write):
    return Lab(tmp_path, write)
