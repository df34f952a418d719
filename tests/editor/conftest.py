import json
import shutil
import threading
import time

import pytest

from psl.editor.editor import Editor
from psl.editor.parsed_drafts import Opened

MODEL = '''
import enum, os, pathlib, time, typing

class Rule(typing.Protocol):
    def apply(self) -> float: ...

@attrs.define
class Flat:
    """Always the same."""
    level: float = psl.managed(default=1.0)
    def apply(self): return self.level

@attrs.define
class Steep:
    slope: float = psl.managed(low=0)
    def apply(self): return self.slope

class Unrelated:
    def other(self): ...

class Mood(enum.Enum):
    CALM = 1
    WILD = 2

@attrs.define
class Model:
    rate: float = psl.managed(default=0.5, low=0, high=10, help="chance of a <b>birth</b>")
    size: int = psl.managed(default=10, low=1)
    title: str = psl.managed(default="none")
    mood: Mood = psl.managed(default=Mood.CALM)
    weights: list[float] = psl.managed(factory=list)
    costs: dict[str, float] = psl.managed(factory=dict)
    rule: Rule | None = psl.managed(default=None)
    fixed: int = 0
    def run(self):
        return {"total": self.rate * self.size + self.fixed, "double": 2 * self.rate}
'''


class Session:
    """An editor, used as the page uses it."""

    def __init__(self, file, **options):
        self.file = file
        self.editor = Editor(Opened(file, **options))

    @property
    def shown(self):
        return self.editor.shown()

    @property
    def faults(self):
        return [fault["message"] for fault in self.shown["faults"]]

    @property
    def leaves(self):
        assert not self.faults
        return self.shown["form"]["targets"][0]["leaves"]

    def rows(self):
        waiting = [*self.shown["form"]["tree"], *self.shown["form"]["studies"]]
        for row in waiting:
            yield row
            waiting += [*row.get("bean", {}).get("fields", ()), *row.get("items", ())]
            waiting += [row["target"]] if "target" in row else []

    def row(self, *key):
        return next(row for row in self.rows() if json.loads(row["key"]) == list(key))

    def do(self, action, *key, **details):
        self.editor.edit({"action": action, "key": json.dumps(key, ensure_ascii=False), **details})

    def set(self, *key, text=None, options=None, mode=None, **attributes):
        mode = mode or ("constant" if text is not None else "set")
        attributes = {name.rstrip("_"): value for name, value in attributes.items()}
        value = {"mode": mode, "text": text, "options": options, "attributes": attributes}
        self.do("set", *key, value=value)

    def saved(self):
        self.editor.save()
        return self.file.read_bytes().decode()


@pytest.fixture
def session():
    return Session


@pytest.fixture
def written(write):
    """Writes an experiment, as text or as bytes, beside the model above."""

    def written(content, model=MODEL):
        file = write("" if isinstance(content, bytes) else content, model)
        # Line ends stay as they are given, on Windows too.
        file.write_bytes(
            content if isinstance(content, bytes) else file.read_text(encoding="utf-8").encode()
        )
        return file

    return written


@pytest.fixture
def editing(written):
    return lambda content, **options: Session(written(content), **options)


@pytest.fixture
def market(examples, tmp_path):
    for name in ("experiment.xml", "model.py"):
        shutil.copy(examples / "market" / name, tmp_path)
    return tmp_path / "experiment.xml"


@pytest.fixture
def serve():
    """Starts an editor of the test's own, on loopback."""
    from psl.editor.server import Server

    started = []

    def serve(file, **options):
        server = Server(Opened(file, **options))
        started.append((server, threading.Thread(target=server.serve)))
        started[-1][1].start()
        return server

    yield serve
    for server, thread in started:
        server.shutdown()
        thread.join()


@pytest.fixture
def until():
    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return until
