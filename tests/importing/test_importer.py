import subprocess
import sys

import pytest

import psl

BEAN = '<bean id="m" class="model.M"/>'
LATE = "class M:\n    def which(self):\n        import helper\n        return helper.NAME"


def test_the_driver_gets_the_same_classes(load):
    built = load(BEAN, "class M: ...").get("m")
    import model

    assert isinstance(built, model.M)


def test_two_experiments_keep_their_own_modules(write):
    spaces = {}
    for name in "ab":
        file = write(BEAN, LATE, name=f"{name}/experiment.xml")
        file.with_name("helper.py").write_text(f"NAME = {name!r}")
        spaces[name] = psl.load(file).space()
    assert [spaces[name].build(0).which() for name in "abab"] == list("abab")
    assert type(spaces["a"].build(0)) is not type(spaces["b"].build(0))


def test_an_experiment_never_borrows_anothers_module(write):
    psl.load(write(BEAN, "class M: ...", name="a/experiment.xml"))
    with pytest.raises(psl.Error, match="belongs to the experiment in"):
        psl.load(write(BEAN, name="b/experiment.xml"))


def test_a_module_named_like_a_loaded_library_is_refused(write):
    file = write('<bean id="m" class="json.M"/>')
    file.with_name("json.py").write_text("class M: ...")
    try:
        with pytest.raises(psl.Error, match="Rename the file"):
            psl.load(file)
    finally:
        file.with_name("json.py").unlink()


def test_a_new_load_sees_an_edit_to_the_model(load):
    assert load(BEAN, "def M(): return 1").get("m") == 1
    assert load(BEAN, "def M(): return 2").get("m") == 2


def test_a_fault_in_the_models_own_code_keeps_its_traceback(load):
    with pytest.raises(ZeroDivisionError):
        load(BEAN, "1 / 0")


@pytest.mark.parametrize("fault", ["", "raise ValueError"])
def test_an_edit_after_a_failed_load_is_the_code_that_runs(write, fault):
    file = write('<bean id="m" class="model.Misspelt"/>', f"from helper import M\n{fault}")
    file.with_name("helper.py").write_text("class M: version = 1")
    with pytest.raises((psl.Error, ValueError)):
        psl.load(file)
    file.with_name("helper.py").write_text("class M: version = 2")
    assert psl.load(write(BEAN, "from helper import M")).get("m").version == 2


def test_a_module_that_was_imported_and_edited_before_the_first_load_is_imported_again(write):
    file = write(BEAN, "class M: version = 1")
    notebook = """
import pathlib, sys
sys.dont_write_bytecode = False
import model, psl
pathlib.Path("model.py").write_text("class M: version = 2")
print(psl.load("experiment.xml").get("m").version)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", notebook], cwd=file.parent).strip() == b"2"
    )
