"""Each simulator runs the same small probe: as a stand-in always, and for real where it can.

PSL_REPAST3_CLASS_PATH and PSL_SIMPHONY_CLASS_PATH name the real simulators' jars, or folders of
them. PSL_REPAST3_JAVA names a Java no newer than 11. The probes are compiled with javac.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from psl.executors.job import time_limit
from psl.external import NetLogo, Repast3, Simphony
from psl.wording import command_line

HERE = Path(__file__).parent


class Probe:
    """Makes runs of the probe on one simulator."""

    def __init__(self, simulator, launches=None, **options):
        self.simulator, self.options, self._launches = simulator, options, launches

    def __call__(self, seed=1, options=None, **parameters):
        return self.simulator(seed=seed, parameters=parameters, **self.options | (options or {}))

    def run_many(self, points, **options):
        models = [self(seed, options, **point) for seed, point in enumerate(points)]
        return list(self.simulator.run_many(models))

    @property
    def launches(self):
        """The process ids of a stand-in's launches."""
        return list(map(int, self._launches.read_text().split()))


def stand_in(name, folder, *first_words, called=None):
    """A script that starts a stand-in, and the file that lists its launches."""
    launches, program = folder / "launches", folder / (called or f"{name} stand-in")
    launches.touch()
    scripts = HERE / "stand_ins"
    words = [sys.executable, "-ISu", scripts / "start.py", launches, scripts / f"{name}.py"]
    start = command_line(*words, *first_words)
    if sys.platform == "win32":
        program = program.with_suffix(".bat")
        program.write_text(f"@{start} %*\n")
    else:
        program.write_text(f'#!/bin/sh\nexec {start} "$@"\n')
        program.chmod(0o755)
    return launches, str(program)


def compile_for(variable, sources, classes):
    """The class path of a real simulator, with these classes at its head."""
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name the real simulator's jars")
    entries = [Path(entry) for entry in os.environ[variable].split(os.pathsep)]
    jars = os.pathsep.join(f"{entry}{os.pathsep}{entry / '*'}" for entry in entries)
    release = ["--release", "8"] if "REPAST3" in variable else []
    javac = ["javac", *release, "-proc:none", "-nowarn", "-cp", jars, "-d", classes, *sources]
    subprocess.run(javac, check=True)
    return [classes, *entries]


@pytest.fixture(scope="session")
def real_repast3(tmp_path_factory):
    sources = [HERE / "models/repast3/Probe.java"]
    sources += (HERE.parent.parent / "examples/external/repast").glob("*.java")
    class_path = compile_for("PSL_REPAST3_CLASS_PATH", sources, tmp_path_factory.mktemp("classes"))
    java = os.environ.get("PSL_REPAST3_JAVA", "java")
    return Probe(Repast3, model="Probe", class_path=class_path, java=java)


@pytest.fixture(scope="session")
def real_simphony(tmp_path_factory):
    folder = shutil.copytree(HERE / "models/simphony", tmp_path_factory.mktemp("model") / "probe")
    class_path = compile_for("PSL_SIMPHONY_CLASS_PATH", [folder / "Probe.java"], folder / "classes")
    return Probe(Simphony, scenario=folder / "Probe.rs", class_path=class_path)


@pytest.fixture
def repast3(tmp_path):
    launches, java = stand_in("repast3", tmp_path)
    return Probe(Repast3, launches, model="Probe", class_path=[], java=java)


@pytest.fixture
def simphony(tmp_path):
    launches, java = stand_in("simphony", tmp_path)
    scenario = HERE / "models/simphony/Probe.rs"
    return Probe(Simphony, launches, scenario=scenario, class_path=[], java=java)


@pytest.fixture
def netlogo_of(tmp_path):
    """Makes the probe of a version of NetLogo, whose model has this code."""

    def netlogo_of(version, code="", called=None):
        launches, program = stand_in("netlogo", tmp_path, version, called=called)
        model = tmp_path / "models" / "probe.nlogo"
        model.parent.mkdir(exist_ok=True)
        model.write_text(code, encoding="utf-8")
        metrics = ["seen", "rate", "draw"]
        return Probe(NetLogo, launches, model=model, program=program, metrics=metrics)

    return netlogo_of


@pytest.fixture
def netlogo(netlogo_of):
    return netlogo_of("6.4.0")


@pytest.fixture
def probe(request):
    """The probe that the test's parameter names."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def limit():
    """Sets the time for one run, as a study's timeout does."""
    yield time_limit.set
    time_limit.set(None)


@pytest.fixture
def gone():
    """Whether these processes end within a few seconds."""

    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    def gone(pids, seconds=20):
        deadline = time.monotonic() + seconds
        while any(map(is_running, pids)) and time.monotonic() < deadline:
            time.sleep(0.05)
        return not any(map(is_running, pids))

    return gone
