"""Whatever a run used is checked before the run is reused, and nothing else is."""

import os
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import types
from contextlib import closing

import pytest

import psl
from psl.watch import states as digests

READ = "k = (HERE / 'k.txt').read_text()"
DATA = ("k.txt", "{}", "The file k.txt has changed")
RULES = ("../src/rules.py", "K = {}", "The source of rules has changed .*, in K")
SCRIPT = ("sim.py", "print({})", "The file sim.py has changed")
LOAD = "def load(): return (HERE / 'k.txt').read_text()"
SHARED = {
    "top": "class Data:\n    def __init__(self): self.k = (HERE / 'k.txt').read_text()",
    "fields": "data: object",
    "properties": '<property name="data" ref="d"/>',
    "beans": '<bean id="d" class="model.Data" scope="shared"/>',
}
USES = {
    "late import": ("from rules import K as k", {}, RULES),
    "importlib": ("k = importlib.import_module('ru' + 'les').K", {}, RULES),
    "import at the top": ("k = K", {"top": "from rules import K"}, RULES),
    "import after a change of path": (
        "sys.path.append(str(HERE / 'lib')); from deep import K as k; sys.path.pop()",
        {},
        ("lib/deep.py", "K = {}", "The source of deep has changed"),
    ),
    "module from a path": (
        "import runpy; k = runpy.run_path(str(HERE / 'a-b.py'))['K']",
        {},
        ("a-b.py", "K = {}", "The file a-b.py has changed"),
    ),
    "file in a run": (READ, {}, DATA),
    "relative file": ("k = open('exp/k.txt').read()", {}, DATA),
    "file outside": ("k = (HERE.parent / 'k.txt').read_text()", {}, ("../k.txt", "{}", "k.txt")),
    "file at import": ("k = K", {"top": "K = open(HERE / 'k.txt').read()"}, DATA),
    "numpy at import": ("k = K", {"top": "import numpy; K = numpy.loadtxt(HERE / 'k.txt')"}, DATA),
    "file in a thread": (
        "import concurrent.futures as f\n"
        "with f.ThreadPoolExecutor() as pool: k = pool.submit((HERE / 'k.txt').read_text).result()",
        {},
        DATA,
    ),
    "file opened to update": ("with open(HERE / 'k.txt', 'r+') as f: k = f.read()", {}, DATA),
    "functools cache": ("k = load()", {"top": f"import functools\n@functools.cache\n{LOAD}"}, DATA),
    "own cache": (
        "k = CACHE.get(0) or CACHE.setdefault(0, load())",
        {"top": f"CACHE = {{}}\n{LOAD}"},
        DATA,
    ),
    "shared bean": ("k = self.data.k", SHARED, DATA),
    "the experiment's folder": (
        "k = (self.f / 'k.txt').read_text()",
        {"fields": "f: pathlib.Path", "properties": '<property name="f" value="."/>'},
        DATA,
    ),
    "file that is copied to a temporary folder": (
        "import shutil, tempfile; os.chdir(HERE)\nwith tempfile.TemporaryDirectory() as t:\n"
        "    k = open(shutil.copy('k.txt', t)).read()\nos.chdir(HERE.parent)",
        {},
        DATA,
    ),
    "argument of a program": (
        "k = subprocess.check_output([sys.executable, '-S', 'sim.py'], cwd=HERE)",
        {},
        SCRIPT,
    ),
}


@pytest.fixture
def using(project):
    """Writes a model that uses something, and gives a function that sets k there."""

    def using(name):
        run, parts, (file, text, cause) = USES[name]
        project.model(run, **parts)
        project.write(file, text.format(10))
        return lambda k: (project.write(file, text.format(k)), cause)[1]

    return using


def stops(project, cause, space=None, **options):
    with pytest.raises(psl.StoreError, match=cause):
        project.run(space, **options)


def reuses(project, **options):
    return project.run(**options) == [10, 20] and project.progress.ran == 0


@pytest.mark.parametrize(
    "restart", [pytest.param(True, marks=pytest.mark.slow), False], ids=["new process", "notebook"]
)
@pytest.mark.parametrize("use", USES)
def test_a_change_to_what_a_run_used_stops_the_study_and_is_named(project, using, use, restart):
    change = using(use)
    assert project.run() == [10, 20]
    assert reuses(project)
    cause = change(20)
    if restart:
        project.restart()
    stops(project, cause)
    assert project.run(on_change="fresh") == [20, 40]
    change(10)
    assert reuses(project)


@pytest.mark.parametrize("use", ["late import", "functools cache", "own cache", "shared bean"])
def test_what_an_earlier_study_left_in_memory_counts_for_the_next(project, using, use):
    change = using(use)
    space = project.space()
    project.run(space, store=None)
    project.run(space)
    stops(project, change(20))


@pytest.mark.parametrize("use", ["functools cache", "shared bean"])
def test_a_cache_that_was_filled_by_hand_is_seen_and_renewed(project, using, use):
    change = using(use)
    space = project.space()
    space[0].run()
    project.run(space)
    stops(project, change(20), space)
    assert project.run(space, on_change="fresh") == [20, 40]


@pytest.mark.parametrize("use", ["own cache", "file at import"])
def test_a_process_that_remembers_an_old_file_leaves_the_runs_to_a_worker(project, using, use):
    change = using(use)
    space = project.space()
    project.run(space)
    change(20)
    assert project.run(space, on_change="fresh") == [20, 40]
    assert "in a fresh worker, since k.txt has changed" in project.said
    assert (project.run(replications=2), project.said) == ([20, 20, 40, 40], "")


def test_a_model_that_the_driver_imported_first_is_watched_too(project):
    project.model("k = K + int(N)", "from rules import K\nN = open(HERE / 'k.txt').read()")
    project.write("../src/rules.py", "K = 4")
    project.write("k.txt", 6)
    sys.path.insert(0, str(project.folder))
    __import__("model")
    assert project.run() == [10, 20]
    project.write("../src/rules.py", "K = 5")
    project.write("k.txt", 7)
    stops(project, "(?s)(?=.*source of rules)(?=.*file k.txt)")
    assert project.run(on_change="fresh") == [12, 24]


def test_a_module_of_the_driver_with_the_same_name_is_no_dependency(project):
    project.write("../src/utils.py", "K = 1")
    __import__("utils")
    project.write("utils.py", "K = 10")
    project.write("late.py", "")
    project.model("import late; from utils import K as k")
    assert project.run() == [10, 20]
    project.write("../src/utils.py", "K = 2")
    assert reuses(project)
    project.write("utils.py", "K = 20")
    stops(project, "source of utils")


def test_a_failed_import_shows_only_the_models_own_lines(project):
    project.model("import missing")
    [failure, _] = project.sweep(fail_fast=False).failures()
    assert failure.detail.count("File ") == 1


def test_what_the_check_before_a_study_left_in_a_cache_counts(project):
    project.model(
        "k = CACHE[0]",
        f"CACHE = {{}}\n{LOAD}\nclass Part(psl.Checkable):\n"
        "    def __init__(self): CACHE.get(0) or CACHE.setdefault(0, load())\n"
        "    def check(self): pass",
        fields="part: object",
        properties='<property name="part"><bean class="model.Part"/></property>',
    )
    project.write("k.txt", 10)
    project.run()
    project.write("k.txt", 20)
    stops(project, "k.txt")


def test_a_notebooks_own_class_is_watched(project, monkeypatch):
    notebook = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    exec("def f(x: int): return {'y': x * int(open('exp/k.txt').read())}", vars(notebook))
    project.write(
        "e.xml", '<beans><bean class="__main__.f"><property name="x" values="1, 2"/></bean></beans>'
    )
    project.write("k.txt", 10)
    assert project.run() == [10, 20]
    project.write("k.txt", 20)
    stops(project, "file k.txt")


def test_workers_report_what_they_use(project, monkeypatch):
    monkeypatch.setenv("RATE", "1")
    run = "from rules import K\nk = K + int(N) + int(os.environ['RATE'])"
    project.model(run, "N = open(HERE / 'k.txt').read()")
    project.write("../src/rules.py", "K = 4")
    project.write("k.txt", 5)
    assert project.run(isolate=True) == [10, 20]
    assert reuses(project)
    project.write("../src/rules.py", "K = 5")
    project.write("k.txt", 6)
    monkeypatch.setenv("RATE", "2")
    stops(project, "(?s)(?=.*source of rules)(?=.*file k.txt)(?=.*variable RATE)")


def test_a_worker_gets_every_module_as_it_was_at_load_though_the_files_are_gone(project):
    run = "from pack.inner import A\nk = A + importlib.import_module('ru' + 'les').K"
    project.model(run)
    project.write("../src/pack/__init__.py", "")
    project.write("../src/pack/inner.py", "A = 4")
    project.write("rules.py", "K = 6")
    space = project.space()
    shutil.rmtree(project.root / "src")
    for file in project.folder.glob("*.py"):
        file.unlink()
    assert project.run(space, isolate=True) == [10, 20]


@pytest.mark.slow
def test_dask_workers_report_what_they_use(project, using):
    distributed = pytest.importorskip("distributed")
    change = using("file in a run")
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    with distributed.Client(dashboard_address=None, **options) as client:
        assert project.run(scheduler=client) == [10, 20]
        stops(project, change(20), scheduler=client)


@pytest.mark.parametrize(
    "run",
    [
        "try: from local import K as k\nexcept ImportError: k = 10",
        "k = 20 if importlib.util.find_spec('local') else 10",
    ],
)
def test_a_module_that_was_looked_for_counts_when_it_appears(project, run):
    project.model(run)
    project.run()
    assert reuses(project)
    project.write("local.py", "K = 20")
    stops(project, "The module local has appeared")
    assert project.run(on_change="fresh") == [20, 40]


def test_a_file_that_was_missing_counts_when_it_appears_and_when_it_goes(project):
    project.model(f"try: {READ}\nexcept OSError: k = 10")
    project.run()
    file = project.write("k.txt", 20)
    stops(project, "The file k.txt has appeared")
    project.run(store="other.sqlite")
    file.unlink()
    stops(project, "The file k.txt has gone", store="other.sqlite")


def test_a_new_file_in_a_folder_that_the_model_lists_counts_and_clutter_does_not(project):
    project.model("k = sum(int(f.read_text()) for f in (HERE / 'in').glob('*.txt'))")
    project.write("in/a.txt", 10)
    project.run()
    project.write("in/Thumbs.db", "")
    assert reuses(project)
    project.write("in/b.txt", 10)
    stops(project, "The list of files in in has changed")


@pytest.mark.slow
def test_a_file_that_arrow_opens_by_itself_counts_and_one_that_it_writes_does_not(project):
    pd = pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    project.model(
        "import pandas as pd; table = pd.read_parquet(HERE / 'k.parquet'); k = table.k[0]\n"
        "table.assign(x=self.x).to_parquet(HERE / 'own'); pd.read_parquet(HERE / 'own')"
    )
    pd.DataFrame({"k": [10]}).to_parquet(project.folder / "k.parquet")
    project.write("own", "from an earlier day")
    project.run(replications=2)
    project.write("own", "")
    assert reuses(project)
    pd.DataFrame({"k": [20]}).to_parquet(project.folder / "k.parquet")
    stops(project, "file k.parquet")


def test_a_database_that_is_only_read_is_an_input(project):
    def set_k(k):
        with closing(sqlite3.connect(project.folder / "k.db")) as database:
            database.execute(f"PRAGMA user_version = {k}")

    project.model(
        "import sqlite3; db = sqlite3.connect(HERE / 'k.db')\n"
        "k = db.execute('PRAGMA user_version').fetchone()[0]; db.close()"
    )
    set_k(10)
    project.run()
    set_k(20)
    stops(project, "file k.db")


@pytest.mark.parametrize(
    "parts",
    [
        {"fields": "f: str", "properties": '<property name="f" value="exp/k.txt"/>'},
        {"fields": "f: pathlib.Path = psl.managed(default=HERE / 'k.txt')"},
        {"fields": "f: str = 'exp/k.txt'"},
    ],
)
def test_a_file_that_a_value_names_counts_though_no_read_is_seen(project, parts):
    project.model("k = os.stat(self.f).st_size * 10", **parts)
    project.write("k.txt", "a")
    assert project.run() == [10, 20]
    project.write("k.txt", "ab")
    stops(project, "file k.txt has changed")


@pytest.mark.parametrize("where", ["run", "top"])
def test_a_variable_that_the_model_reads_counts_and_its_value_is_not_stored(
    project, monkeypatch, where
):
    line = "k = len(os.environ.setdefault('SECRET', 'open sesame'[:10])); dict(os.environ)"
    project.model(*((line,) if where == "run" else ("pass", line)))
    monkeypatch.setenv("SECRET", "hunter2abc")
    monkeypatch.setenv("OTHER", "1")
    project.run()
    monkeypatch.setenv("OTHER", "2")
    assert reuses(project)
    assert b"hunter2" not in project.store.read_bytes()
    monkeypatch.delenv("SECRET")
    stops(project, "The environment variable SECRET has been unset")
    project.run(on_change="fresh")
    assert reuses(project)


def test_a_library_counts_by_its_version_and_so_does_what_it_requires(project):
    project.install("core", "1.0", "K = 10")
    project.install("agents", "3.1", "from core import K", requires=["core"])
    project.install("idle", "1.0", "")
    project.model("from agents import K as k")
    project.run()
    project.install("idle", "2.0", "")
    assert reuses(project)
    project.install("core", "2.0", "K = 20")
    stops(project, "The library core has changed from 1.0 to 2.0")
    with pytest.raises(psl.Error, match="library core .* start Python anew"):
        project.run(on_change="fresh")
    project.restart()
    assert project.run(on_change="fresh") == [20, 40]


def test_an_upgrade_of_psl_is_no_change(project, monkeypatch):
    project.model("import psl.external; k = 10")
    project.run()
    with closing(sqlite3.connect(project.store)) as database:
        names = [name for (name,) in database.execute("SELECT name FROM dependencies")]
    assert names == ["attrs"]
    monkeypatch.setattr("psl.store.provenance.__version__", "99")
    assert reuses(project)


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.slow
def test_a_compiled_module_counts_by_its_bytes(project):
    def build(k):
        source = project.write(
            "fast.c",
            '#include <Python.h>\nstatic PyModuleDef d = {PyModuleDef_HEAD_INIT, "fast"};\n'
            "PyMODINIT_FUNC PyInit_fast(void) { PyObject *m = PyModule_Create(&d);"
            f'PyModule_AddIntConstant(m, "K", {k}); return m; }}',
        )
        include = sysconfig.get_path("include")
        words = ["cc", "-shared", "-fPIC", f"-I{include}", source, "-o", source.with_suffix(".so")]
        if subprocess.run(words, check=False).returncode:
            pytest.skip("needs Python's headers")

    project.model("from fast import K as k")
    build(10)
    assert project.run() == [10, 20]
    build(20)
    stops(project, "The module fast has changed")


@pytest.mark.parametrize("way", ["Command", "popen", "system", "list"])
@pytest.mark.slow
def test_a_program_counts_by_its_contents(project, way):
    place = "O'Brien (x86)"
    if os.name == "nt":
        script = project.write(f"{place}/sim.bat", "@echo y=%~10\n@rem 10\n")
        line = 'cd /d "{there}" && sim 1'
    else:
        script = project.write(f"{place}/sim.sh", "#!/bin/sh\necho y=$(($1 * 10))\n")
        line = 'cd "{there}" && ./sim.sh 1'
    script.chmod(0o755)
    runs = {
        "popen": f"k = os.popen(f'{line} 2>> log').read()[2:]",
        "system": f"os.system(f'{line} > out'); k = (there / 'out').read_text()[2:]",
        "list": f"k = subprocess.check_output([there / '{script.name}', '1'])[2:]",
    }
    project.model(runs.get(way, ""), top=f"there = HERE / {place!r}")
    if way == "Command":
        project.write(
            "e.xml",
            f"""<beans><bean class="psl.external.Command">
            <property name="command" value="&quot;{script}&quot; {{{{x}}}}"/><property name="parameters">
            <bean class="psl.external.Parameters"><property name="x" values="1, 2"/></bean>
            </property></bean></beans>""",
        )
    assert project.run() == [10, 20]
    assert reuses(project)
    project.edit(script, "10", "20")
    stops(project, f"{script.name} has changed")


def test_a_system_file_that_only_linux_has_is_no_input_anywhere(project):
    project.model("try: open('/proc/cpuinfo').close()\nexcept OSError: pass\nk = 10")
    project.run()
    with closing(sqlite3.connect(project.store)) as database:
        assert not database.execute("SELECT name FROM dependencies WHERE kind = 'file'").fetchall()


def test_a_database_that_is_opened_by_its_uri_counts(project):
    def store(k):
        with closing(sqlite3.connect(project.folder / "my k.db")) as database:
            database.execute(f"PRAGMA user_version = {k}")

    project.model(
        "import sqlite3; db = sqlite3.connect((HERE / 'my k.db').as_uri() + '?mode=ro', uri=True)\n"
        "[k] = db.execute('PRAGMA user_version').fetchone(); db.close()"
    )
    store(10)
    assert project.run() == [10, 20]
    store(20)
    stops(project, "my k.db has changed")


OWN_FILES = {
    "log": "with open(HERE / 'own', 'a') as f: f.write('x')\nk = 10",
    "log that is read back": (
        "with open(HERE / 'own', 'a') as f: f.write('x')\n(HERE / 'own').read_text(); k = 10"
    ),
    "cache": (
        "try: k = (HERE / 'own').read_text()\n"
        "except OSError: k = 10; (HERE / 'own').write_text('10')"
    ),
    "cache that is replaced": (
        "k = (HERE / 'own').read_text() if (HERE / 'own').exists() else 10\n"
        "(HERE / 'new').write_text(str(k) + ' ' * self.x); os.replace(HERE / 'new', HERE / 'own')"
    ),
    "numbered outputs": (
        "out = HERE / 'out'; out.mkdir(exist_ok=True)\n"
        "(out / str(len(os.listdir(out)))).write_text(''); k = 10"
    ),
    "temporary file": (
        "import tempfile\nwith tempfile.TemporaryDirectory() as t:\n"
        "    (f := pathlib.Path(t, 'f')).write_text('10'); k = f.read_text()"
    ),
    "named temporary file": (
        "import tempfile\nwith tempfile.NamedTemporaryFile('w', delete=False) as f: f.write('10')\n"
        "k = open(f.name).read(); os.unlink(f.name)"
    ),
    "database": (
        "import sqlite3; db = sqlite3.connect(HERE / 'own.db')\n"
        "db.execute(f'PRAGMA user_version = {self.x}'); db.close(); k = 10"
    ),
    "generated module": (
        "(HERE / 'made.py').write_text(f'K = 10; N = {len(os.listdir(HERE))}')\n"
        "importlib.invalidate_caches(); from made import K as k"
    ),
    "program's output": (
        'code = \'import os; open("own", "w").write("10" + " " * (os.getpid() % 97))\'\n'
        "subprocess.run([sys.executable, '-Sc', code], cwd=HERE); k = (HERE / 'own').read_text()"
    ),
}


@pytest.mark.parametrize("run", OWN_FILES.values(), ids=OWN_FILES)
def test_a_models_own_files_never_stop_it(project, run):
    project.model(run)
    for replications in (1, 2):
        project.run(replications=replications)
        assert project.progress.ran == 2
        project.restart()
    if run.startswith(("try", "k =")):  # a cache is an input, so only deleting it is no change
        (project.folder / "own").unlink()
    else:
        project.write("own", "10  \n")
    project.write("out/stray", "")
    assert reuses(project)


def test_a_runs_folder_and_a_value_that_affects_nothing_are_no_inputs(project):
    project.model(
        "(self.out / 'a').write_text('1'); open(self.style).close(); k = 10",
        fields="out: pathlib.Path; style: str",
        properties='<property name="out"><folder/></property>'
        '<property name="style" value="exp/style.txt" affects="nothing"/>',
    )
    project.write("style.txt", "red")
    project.run()
    project.write("style.txt", "blue")
    shutil.rmtree(project.folder / "e-runs")
    assert reuses(project)


def test_what_only_a_failed_run_read_can_be_mended_without_a_stop(project):
    project.model("k = int((HERE / f'{self.x}.txt').read_text())")
    project.write("1.txt", "ten")
    project.write("2.txt", 10)
    assert project.sweep(fail_fast=False).failed == 1
    project.write("1.txt", 10)
    assert (project.run(), project.progress.ran) == ([10, 20], 1)


def test_what_a_failed_run_left_in_a_cache_counts(project):
    run = "k = CACHE.get(0) or CACHE.setdefault(0, load()); assert self.x == 2"
    project.model(run, f"CACHE = {{}}\n{LOAD}")
    project.write("k.txt", 10)
    project.sweep(fail_fast=False)
    project.write("k.txt", 20)
    stops(project, "k.txt")


def test_a_path_input_counts_also_for_a_leaf_that_opens_it_unasked(project):
    project.model(
        "k = int(self.f.read_text()) + int((HERE / 'a.txt').read_text())",
        fields="f: pathlib.Path",
        properties='<property name="f" values="a.txt, b.txt"/>',
    )
    project.write("a.txt", 1)
    project.write("b.txt", 2)
    project.run()
    project.write("b.txt", 3)
    assert (project.run(), project.progress.ran) == ([2, 4, 4, 8], 2)
    project.write("a.txt", 5)
    stops(project, "a.txt")


@pytest.mark.parametrize("use", ["file in a run", "file at import", "file outside"])
@pytest.mark.slow
def test_a_copied_project_reuses_its_runs_and_depends_on_its_own_files(project, using, use):
    change = using(use)
    project.run()
    copy = project.root / "copy"
    project.folder = shutil.copytree(project.folder, copy / "exp")
    if use == "file outside":
        shutil.copy(project.root / "k.txt", copy)
    assert reuses(project)
    stops(project, change(20))
    assert project.run(on_change="fresh") == [20, 40]


def test_a_relative_path_means_the_file_in_the_working_folder(project, using, monkeypatch):
    using("relative file")
    project.run()
    monkeypatch.chdir(project.root / "src")
    assert reuses(project)
    project.write("../src/exp/k.txt", 20)
    stops(project, "k.txt has changed")


@pytest.mark.parametrize("use", ["file in a run", "argument of a program"])
@pytest.mark.slow
def test_an_edit_in_the_middle_of_a_study_is_never_passed_off_as_either_state(project, using, use):
    change = using(use)

    class Editing(psl.Study):
        def run(self):
            with psl.Runner(self) as runner:
                runner.run([0])
                change(200)
                runner.run([1])
                return runner.finish()

    with pytest.raises(psl.Error, match="changed after the model had read it"):
        Editing(project.space(), store=project.store).run()
    for k in (10, 200):
        change(k)
        stops(project, "changed while the stored runs were being made")
    assert project.run(on_change="keep") == project.run() == [10, 400]


def test_another_model_in_the_store_is_not_stopped(project, using):
    change = using("file in a run")
    project.run()
    project.edit("model.py", "HERE =", "def other(x: int): return {'y': x * 10}\nHERE =")
    project.edit("e.xml", "model.M", "model.other")
    project.run(on_change="keep")
    change(20)
    assert reuses(project)


def test_without_watching_psl_says_what_it_does_not_know(project, using):
    change = using("file in a run")
    project.run(watch=False)
    change(20)
    assert reuses(project, on_change="fresh")
    assert "cannot tell whether its files or libraries are the same" in project.said
    assert project.run(rerun=True) == [20, 40]
    change(30)
    stops(project, "k.txt")  # and does not fall back on the runs of which it knows nothing


@pytest.mark.parametrize("watch", [False, True])
@pytest.mark.slow
def test_only_watching_installs_an_audit_hook(project, using, watch):
    using("file at import")
    script = (
        "import sys; hooks = []; sys.addaudithook = hooks.append; import psl\n"
        f"result = psl.Sweep(psl.load('exp/e.xml').space(), store='s', watch={watch}).run()\n"
        # From Python 3.12 on, filelock has a hook of its own.
        "print(result.failed, any(hook.__module__.startswith('psl.') for hook in hooks))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == f"0 {watch}\n"


def test_python_is_left_as_it_was(project, using):
    import builtins
    import io

    def state():
        return builtins.open, io.open, os.listdir, type(os.environ), sys.dont_write_bytecode

    before = state()
    using("file at import")
    project.run()
    assert all(one is other for one, other in zip(before, state(), strict=True))


def test_a_large_file_is_hashed_once_however_many_processes_check_it(project, lab, monkeypatch):
    project.model("k = open(HERE / 'k.txt').read(2)")
    file = project.write("k.txt", "10" + " " * digests.LARGE)
    lab.wait_until(lambda: digests._is_settled(digests.status_of(file)))
    hashed, real = [], digests._hash
    monkeypatch.setattr(digests, "_hash", lambda path: hashed.append(path) or real(path))
    project.run()
    digests.known_digests.clear()
    project.restart()
    assert reuses(project)
    assert hashed == [file]
    times = file.stat()
    project.write("k.txt", "20" + " " * digests.LARGE)
    if os.name != "nt":  # which keeps no time of the last change
        os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
    stops(project, "k.txt")


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("at_top", [True, False])
@pytest.mark.slow
def test_a_module_that_only_another_loaded_experiment_has_is_pointed_out(project, workers, at_top):
    optional = "try:\n    from tuning import K as k\nexcept ImportError:\n    k = 1"
    project.write("../other/tuning.py", "K = 5")
    psl.load(project.write("../other/e.xml", '<beans><bean class="dict"/></beans>'))
    project.model(*(("pass", optional) if at_top else (optional,)))
    project.run(workers=workers)
    assert project.said.count(f"imported tuning from {project.root / 'other'}") == 1
    if at_top:  # without a store, the runs themselves are not watched
        project.run(workers=workers, store=None)
        assert "imported tuning" in project.said

    project.write("tuning.py", "K = 7")
    project.restart()
    assert project.run(workers=workers, on_change="fresh") == [7, 14]
    assert "imported tuning" not in project.said
