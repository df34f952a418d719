"""Follows the README and each docs page from top to bottom, in a folder with the examples.

| Block | What happens |
|---|---|
| after `<!-- file: NAME -->` | it is written to that file |
| `python` | it runs; a page's blocks share their variables |
| after `<!-- output -->` | it must match what the last Python block printed |
| `console` | each `$ ` line runs, and the lines below it must match what it printed |
| `xml` | it must be valid against the schema, at the top of a file or in a bean |
| after `<!-- needs: PROGRAM -->` | it runs if that is installed; else the page ends as skipped |
| after `<!-- not run: WHY -->` | nothing |

In expected output `...` matches anything, and white space is not compared.
"""

import doctest
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from psl.dialect import documents, schema, spring
from psl.errors import Faults

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n+)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SPRING = "http://www.springframework.org/schema"
NAMESPACES = " ".join(f'xmlns:{name}="{SPRING}/{name}"' for name in ("p", "c", "util", "context"))

# Runs each block that it is sent as part of one script, and answers with what that printed.
INTERPRETER = """
import contextlib, io, json, sys, traceback
def serve():
    for line in sys.stdin:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            try:
                exec(json.loads(line), vars(sys.modules["__main__"]))
                trouble = None
            except BaseException:
                trouble = traceback.format_exc()
        print("answer", json.dumps([printed.getvalue(), trouble]), flush=True)
serve()
"""


def slow(page):
    return pytest.param(page, marks=[pytest.mark.slow, pytest.mark.timeout(600)])


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def assert_matches(expected, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    expected, printed = (
        re.sub("─+", "─", text).replace(os.sep, "/") for text in (expected, printed)
    )
    assert doctest.OutputChecker().check_output(expected, printed, flags), printed


def assert_valid(fragment):
    whole = re.match(r"\s*(<\?xml|<beans[ >])", fragment)
    wrappers = ("{}", "<bean>{}</bean>", '<bean><property name="x">{}</property></bean>')
    texts = [f"<beans {NAMESPACES}>{wrapper.format(fragment)}</beans>" for wrapper in wrappers]
    for text in [fragment] if whole else texts:
        faults = Faults()
        document = documents.parse(text.encode(), Path("fragment.xml"))
        spring.normalise(document, faults)
        schema.validate(document, faults)
        if not faults:
            return
    faults.raise_any()


def run_console(block, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        if sys.platform == "win32":
            command = re.sub(r"^cat ", "type ", command)
        done = subprocess.run(
            command,
            shell=True,
            cwd=folder,
            env={**os.environ, "PATH": path, "COLUMNS": "120", "LINES": "40"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        if expected.strip():
            assert_matches(expected, done.stdout)
        else:
            assert done.returncode == 0, done.stdout


def run_python(block, interpreter):
    print(json.dumps(block), file=interpreter.stdin, flush=True)
    answer = next(line for line in interpreter.stdout if line.startswith("answer "))
    printed, trouble = json.loads(answer.removeprefix("answer "))
    assert trouble is None, trouble
    return printed


@pytest.mark.parametrize("page", [PAGES[0], *map(slow, PAGES[1:])], ids=name_of)
def test_the_page_works_when_followed(page, tmp_path):
    ignored = shutil.ignore_patterns("*.sqlite*", "__pycache__")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=ignored)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    printed, absent = "", []
    with subprocess.Popen([sys.executable, "-c", INTERPRETER], cwd=tmp_path, **pipes) as python:
        for note, language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
            if note.startswith("not run: "):
                continue
            if note.startswith("needs: ") and not shutil.which(note.removeprefix("needs: ")):
                absent.append(note)
            elif note.startswith("file: "):
                file = tmp_path / note.removeprefix("file: ")
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_text(block, encoding="utf-8")
            elif note == "output":
                assert_matches(block, printed)
            elif language == "python":
                printed = run_python(block, python)
            elif language == "console":
                run_console(block, tmp_path)
            elif language == "xml":
                assert_valid(block)
            else:
                assert language == "text", f"say why this is not run:\n{block}"
    if absent:
        pytest.skip(f"the other blocks work, but one {absent[0]}")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_pages_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            assert anchor in slugs
