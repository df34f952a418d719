import os
import sys

import pytest

import psl
from psl.external import Command, NetLogo, Repast3, Simphony, launch
from psl.external.launch import find_program, to_start


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """Applies Windows' rules, with the folders `first` and `second` on the PATH."""
    monkeypatch.setattr(launch, "_on_windows", lambda: True)
    for name in ("first/sim", "first/sim.cmd", "first/sim.vbs", "second/sim.exe", "run/own.bat"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.setenv("PATH", os.pathsep.join(str(tmp_path / n) for n in ("first", "second")))
    monkeypatch.setenv("PATHEXT", ".VBS;.EXE;.BAT;.CMD")
    monkeypatch.setenv("COMSPEC", "cmd.exe")
    return tmp_path


@pytest.mark.parametrize(
    ("word", "file"),
    [
        ("sim", "first/sim.cmd"),
        ("sim.exe", "second/sim.exe"),
        ("own", "run/own.bat"),
        ("./own", "run/own.bat"),
        ("./sim", None),
    ],
)
def test_windows_finds_a_program_by_the_path_and_its_extensions(windows, word, file):
    assert find_program(word, windows / "run") == (file and windows / file)


def test_a_batch_file_gets_each_value_as_one_argument(windows):
    line = to_start(
        ["own", "3", "--n=4", "a b", "1,2", "--xs=1,2", "", r"C:\x(86)"], windows / "run"
    )
    words = r'3 --n=4 "a b" "1,2" "--xs=1,2" "" "C:\x(86)"'
    assert line == f'"cmd.exe" /d /s /c ""{windows / "run/own.bat"}" {words}"'
    with pytest.raises(psl.Error, match="A batch file cannot be given 'a&b'"):
        to_start(["sim", "a&b"], windows / "run")


def test_backslashes_stay_in_java_options():
    options = r'-Djava.library.path=C:\libs\native "-Dx=C:\a b"'
    model = Repast3(model="M", class_path=[], seed=1, java_options=options)
    assert model.java_options == (r"-Djava.library.path=C:\libs\native", r"-Dx=C:\a b")


@pytest.mark.parametrize("command", [["./sim.py"], [sys.executable, "sim.py"]])
def test_a_script_that_is_not_in_the_runs_folder_points_to_files(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sim.py").touch()
    with pytest.raises(psl.Error, match=r"A run starts in a new folder.*sim\.py.*files") as failure:
        Command(command).run()
    assert "full path" not in str(failure.value)


@pytest.mark.parametrize(
    ("bean", "needed", "names"),
    [
        (Command, {"command": "x"}, "command template output format files series seed parameters"),
        (NetLogo, {"model": "m", "seed": 1}, "model metrics setup go steps program exit_condition"),
        (
            Repast3,
            {"model": "M", "class_path": [], "seed": 1},
            "model class_path java java_options",
        ),
        (Simphony, {"scenario": "s", "class_path": [], "seed": 1}, "scenario types log"),
    ],
)
def test_an_argument_of_the_wrong_type_is_refused(bean, needed, names):
    for name in names.split():
        with pytest.raises(psl.Error):
            bean(**needed | {name: 1.5})
