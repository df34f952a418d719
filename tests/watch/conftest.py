import importlib
import sys
import textwrap

import pytest

import psl


class Notes(psl.Progress):
    def __init__(self):
        super().__init__()
        self.said = []

    def notify(self, message):
        self.said.append(message)


class Project:
    """An experiment in `exp`, whose model gives y = x * k, and a folder `src` on the path."""

    def __init__(self, root):
        self.root, self.folder = root, root / "exp"
        self.progress = Notes()

    @property
    def store(self):
        return self.folder / "e.sqlite"

    @property
    def said(self):
        return " ".join(self.progress.said)

    def write(self, name, text):
        file = self.folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(str(text)), encoding="utf-8")
        importlib.invalidate_caches()
        return file

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def model(self, run, top="", fields="", properties="", beans=""):
        managed = " = psl.managed()" * ("managed" in fields)
        body = textwrap.indent(textwrap.dedent(run).strip(), " " * 8)
        self.write(
            "model.py",
            "import attrs, importlib, os, pathlib, psl, subprocess, sys\n"
            f"HERE = pathlib.Path(__file__).parent\n{textwrap.dedent(top)}\n"
            f"@attrs.define\nclass M:\n    x: int{managed}\n    {fields}\n    def run(self):\n{body}\n"
            "        return {'y': self.x * int(k)}\n",
        )
        x = '<property name="x" values="1, 2"/>'
        self.write(
            "e.xml", f'<beans>{beans}<bean id="m" class="model.M">{x}{properties}</bean></beans>'
        )

    def install(self, name, version, code, requires=()):
        """Put a distribution into `site`, as pip would."""
        for old in (self.root / "site").glob(f"{name}-*.dist-info"):
            old.rename(old.with_name(f"{name}-{version}.dist-info"))
        info = f"../site/{name}-{version}.dist-info"
        self.write(f"../site/{name}/__init__.py", code)
        needs = "".join(f"Requires-Dist: {other}>=1\n" for other in requires)
        self.write(f"{info}/METADATA", f"Name: {name}\nVersion: {version}\n{needs}")
        self.write(f"{info}/RECORD", f"{name}/__init__.py,,\n")

    def space(self):
        return psl.load(self.folder / "e.xml").space()

    def sweep(self, space=None, **options):
        self.progress = Notes()
        options = {"store": self.store, "progress": self.progress, "fail_fast": True} | options
        return psl.Sweep(space or self.space(), **options).run()

    def run(self, space=None, **options):
        return [row["y"] for row in self.sweep(space, **options).rows()]

    def restart(self):
        """Forget the project's modules, as a new process would."""
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(self.root)):
                del sys.modules[name]
        psl.watch.libraries.library_of.cache_clear()
        psl.watch.libraries._owner.cache_clear()
        psl.watch.states._first_binary_state.cache_clear()
        psl.importing.module_files._imported_sources.clear()


@pytest.fixture
def make_project(monkeypatch):
    from psl.importing import module_files

    made, libraries = [], module_files._library_folders()

    def make(root):
        if made:
            made[-1].restart()
        for name in ("exp", "src", "site"):
            (root / name).mkdir()
        old = [str(project.root / name) for project in made for name in ("exp", "src", "site")]
        path = [entry for entry in sys.path if entry not in old]
        monkeypatch.setattr(sys, "path", [str(root / "src"), str(root / "site"), *path])
        monkeypatch.setattr(module_files, "_library_folders", lambda: (*libraries, root / "site"))
        monkeypatch.chdir(root)
        made.append(Project(root))
        return made[-1]

    yield make
    made[-1].restart()


@pytest.fixture
def project(make_project, tmp_path):
    return make_project(tmp_path.resolve())
