import compileall
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import psl
from psl.cli import main

pytest_plugins = ["tests.support.browser", "tests.support.lab"]

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "psl", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("psl")

# A background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

MODEL_HEADER = "import attrs\nimport psl\n"


def pytest_configure(config):
    # Where PYTHONDONTWRITEBYTECODE is set, each process that a test starts would compile psl anew.
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(ROOT / "psl", quiet=2)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture
def write(tmp_path):
    """Writes an experiment, and a model.py if one is given. Gives the experiment's path."""

    def write(beans, model=None, name="experiment.xml"):
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        text = (
            beans if beans.startswith(("<beans", "<?xml", "<!DOC")) else f"<beans>{beans}</beans>"
        )
        file.write_text(text, encoding="utf-8")
        if model is not None:
            source = MODEL_HEADER + textwrap.dedent(model)
            file.with_name("model.py").write_text(source, encoding="utf-8")
        return file

    return write


@pytest.fixture
def load(write):
    """Writes an experiment and loads it."""
    return lambda beans, model=None, **options: psl.load(write(beans, model), **options)


@pytest.fixture
def cli():
    """Runs the psl command in this process. A traceback fails the test."""
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def launch():
    """Starts the psl command as a process of its own, and ends it with the test."""
    started = []

    def launch(*words, **options):
        command = [sys.executable, "-m", "psl", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        started.append(subprocess.Popen(command, **pipes | options))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def examples():
    return ROOT / "examples"


@pytest.fixture
def shared():
    """Other projects' files, which lie beside the checkout and are not ours to ship."""
    folder = ROOT.parent / "shared"
    if not (folder / "samples").is_dir():
        pytest.skip("the sample files of other projects are not beside this checkout")
    return folder
