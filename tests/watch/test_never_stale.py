"""Edits of every kind, mixed with runs: psl stops and names the cause, or its table is right."""

import re
import sys

import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

import psl
from psl.studies import replay

TOP = """
    import functools
    from early import K as EARLY
    AT_IMPORT = int((HERE / "at_import.txt").read_text())
    def own(): return 0
    @functools.cache
    def cached(): return int((HERE / "cached.txt").read_text())
    class Data:
        def __init__(self): self.k = int((HERE / "shared.txt").read_text())
    if __name__ == "__main__":
        print(0)
"""
RUN = """
    import agents, late
    try:
        from optional import K as optional
    except ImportError:
        optional = 0
    with open(HERE / "log", "a") as log:
        print(self.x, file=log)
    (HERE / "scratch").write_text(str(os.stat(HERE / "log").st_size))
    (HERE / "scratch").read_text()
    psl.external.note_program([HERE / "sim", f"--input={HERE / 'argument.txt'}"])
    def unseen(name): return os.stat(HERE / name).st_size  # as a C library or a program would
    parts = [
        own(), EARLY, late.K, importlib.import_module("com" + "puted").K, optional,
        importlib.import_module("binary").K, agents.K, AT_IMPORT, cached(), self.data.k,
        int((HERE / "read.txt").read_text()), int(self.given.read_text()), unseen(self.text),
        unseen(self.default), unseen("sim"), unseen("argument.txt"), int(os.environ["RATE"]),
    ]
    k = sum(part * 3**position for position, part in enumerate(parts))
"""
KINDS = {
    "own": "source of model .*in own",
    "early": "source of early",
    "late": "source of late",
    "computed": "source of computed",
    "optional": "(module|source of) optional",
    "binary": "module binary",
    "agents": r"library agents has changed from 1\.\d to 1\.\d",
    "at_import": "file at_import.txt",
    "cached": "file cached.txt",
    "shared": "file shared.txt",
    "read": "file read.txt",
    "given": None,  # a Path is part of a run's identity, so its runs are simply made
    "text": "file text.txt",
    "default": "file default.txt",
    "sim": "program ./sim",
    "argument": "file argument.txt",
    "RATE": "variable RATE",
}


class Edits(RuleBasedStateMachine):
    """The model's y encodes the state of everything, so the right table is known without psl."""

    def __init__(self, project, monkeypatch):
        super().__init__()
        self.project, self.monkeypatch = project, monkeypatch
        project.model(
            RUN,
            TOP,
            "data: object; given: pathlib.Path; text: str; default: pathlib.Path = HERE / 'default.txt'",
            '<property name="data" ref="d"/><property name="given" value="given.txt"/>'
            '<property name="text" value="text.txt"/>',
            '<bean id="d" class="model.Data" scope="shared"/>',
        )
        self.state, self.last, self.stored = {}, None, set()
        for kind in KINDS:
            self.change(kind, 0)
        self.run("stop")

    def change(self, kind, k):
        import py_compile

        project, old = self.project, self.state.get(kind, 0)
        self.state[kind] = k
        match kind:
            case "own":
                project.edit("model.py", f"own(): return {old}", f"own(): return {k}")
            case "optional" if not k:
                (project.folder / "optional.py").unlink(missing_ok=True)
            case "early" | "optional" | "computed":
                project.write(f"{kind}.py", f"K = {k}")
            case "late":
                project.write("../src/late.py", f"K = {k}")
            case "binary":  # known by its bytes, as an extension module is
                mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
                target = str(project.folder / "binary.pyc")
                py_compile.compile(
                    project.write("b.in", f"K = {k}"), target, "b", invalidation_mode=mode
                )
                project.restart()
            case "agents":
                project.install("agents", f"1.{k}", f"K = {k}")
                project.restart()
            case "RATE":
                self.monkeypatch.setenv("RATE", str(k))
            case "text" | "default" | "argument" | "sim":
                project.write(kind if kind == "sim" else f"{kind}.txt", "a" * k)
            case _:
                project.write(f"{kind}.txt", k)

    @rule(kind=st.sampled_from(list(KINDS)), step=st.integers(1, 2), then_run=st.booleans())
    def edit(self, kind, step, then_run):
        self.change(kind, (self.state[kind] + step) % 3)
        if then_run:
            self.run("stop")

    @rule(how=st.sampled_from(["remark", "main", "log", "scratch", "unused", "restart"]))
    def edit_harmlessly(self, how):
        if how == "restart":
            self.project.restart()
        elif how in ("remark", "main"):
            edits = {
                "remark": ("import functools", "import functools  # !"),
                "main": ("print(0", "print(0, 1"),
            }
            self.project.edit("model.py", *edits[how])
        else:
            self.project.write("unused.py" if how == "unused" else how, f"{len(self.stored)}")

    @rule(way=st.sampled_from(["stop", "fresh", "rerun"]))
    def run(self, way):
        options = {"rerun": True} if way == "rerun" else {"on_change": way}
        now = tuple(self.state.values())
        try:
            table = self.project.run(**options)
        except psl.StoreError as stop:
            changed = [
                kind for kind in KINDS if KINDS[kind] and self.state[kind] != self.last[kind]
            ]
            assert way == "stop" and changed and now not in self.stored
            assert len(stop.cause.splitlines()) == min(len(changed), 11)
            assert len(changed) > 10 or all(re.search(KINDS[kind], stop.cause) for kind in changed)
            return
        k = sum(part * 3**position for position, part in enumerate(now))
        assert table == [k, 2 * k]
        if way == "rerun" or now not in self.stored:
            assert self.project.progress.ran == 2
        elif self.state == self.last:
            assert self.project.progress.ran == 0
        self.last = dict(self.state)
        self.stored.add(now)

    def teardown(self):
        self.run("fresh")
        assert self.project.run(store=self.project.root / "empty.sqlite") == self.project.run()
        assert self.project.progress.ran == 0


@pytest.mark.slow
def test_after_any_edits_psl_stops_and_names_them_or_gives_the_right_table(
    make_project, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)

    @seed(13)
    def machine():
        return Edits(make_project(tmp_path_factory.mktemp("edits").resolve()), monkeypatch)

    run_state_machine_as_test(
        machine, settings=settings(max_examples=3, stateful_step_count=20, phases=[Phase.generate])
    )


UNSEEN_TOP = """
    import ctypes, ctypes.util
    LIBC = ctypes.CDLL("msvcrt" if os.name == "nt" else ctypes.util.find_library("c"))
    LIBC.fopen.restype = ctypes.c_void_p
    def in_c(name):
        file = ctypes.c_void_p(LIBC.fopen(f"{HERE}/{name}.txt".encode(), b"r"))
        digit = LIBC.fgetc(file) - ord("0")
        LIBC.fclose(file)
        return digit
    AT_IMPORT = in_c("c_import")
"""
UNSEEN_RUN = """
    code = "print(open('chi' + 'ld.txt').read())"
    parts = [
        in_c("c_run"), AT_IMPORT, int(subprocess.check_output([sys.executable, "-Sc", code], cwd=HERE)),
        os.stat(HERE / "size.txt").st_size - 1, in_c("c_option") if self.x == 2 else 0,
        int((HERE / "seen.txt").read_text()),
    ]
    k = sum(part * 3**position for position, part in enumerate(parts))
"""
UNSEEN = ("c_run", "c_import", "child", "size", "c_option", "seen")


class UnseenEdits(RuleBasedStateMachine):
    """All but one of these edits are invisible to any tracing, so only repeats can find them."""

    def __init__(self, project, cli):
        super().__init__()
        self.project, self.cli, self.state = project, cli, dict.fromkeys(UNSEEN, 0)
        project.model(UNSEEN_RUN, UNSEEN_TOP)
        for kind in UNSEEN:
            project.write(f"{kind}.txt", 0)
        assert self.run()

    def run(self, *flags):
        """Whether the command gave a table, which must then be right."""
        folder = self.project.folder
        done = self.cli("run", folder / "e.xml", "--workers", 1, "-o", folder / "out.csv", *flags)
        if done.exit_code:
            assert "--fresh" in done.stderr and "--fresh" not in flags
            return False
        parts = {kind: k * 3**n for n, (kind, k) in enumerate(self.state.items())}
        k = sum(parts.values())
        rows = (folder / "out.csv").read_text().splitlines()[1:]
        assert [int(row.split(",")[3]) for row in rows] == [k - parts["c_option"], 2 * k]
        return True

    @rule(
        kinds=st.permutations(UNSEEN), way=st.sampled_from([(), ("--keep-if-same",), ("--fresh",)])
    )
    def edit_each_and_run(self, kinds, way):
        for kind in kinds:
            k = self.state[kind] = (self.state[kind] + 1) % 3
            self.project.write(f"{kind}.txt", "0" * (k + 1) if kind == "size" else k)
            assert self.run(*way) or self.run("--fresh")


@pytest.mark.slow
def test_no_edit_that_tracing_misses_gives_a_stale_table_under_the_command(
    make_project, tmp_path_factory, monkeypatch, cli
):
    monkeypatch.setattr(replay, "_LEAST_SECONDS", 12.0)  # however busy this machine is

    @seed(13)
    def machine():
        return UnseenEdits(make_project(tmp_path_factory.mktemp("unseen").resolve()), cli)

    run_state_machine_as_test(
        machine, settings=settings(max_examples=1, stateful_step_count=2, phases=[Phase.generate])
    )
