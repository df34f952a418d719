"""Stands in for headless NetLogo: netlogo.py VERSION ARGUMENTS. The model is the usual probe.

It accepts and refuses what that version does, by NetLogo's source: headless/Main.scala,
behaviorspace.dtd, fileformat/LabXMLLoader.scala, lab/Lab.scala and lab/Worker.scala.
A model that has the word `sett` does not compile. One that has `file-open "NAME"` reads the global
`read` from that file, and one that has `export-world "NAME"` writes that file.
"""

import csv
import itertools
import json
import os
import random
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

_, title, *words = sys.argv
version = tuple(map(int, title.split(".")))
SETS = "(enumeratedValueSet |steppedValueSet )*"
DTD = f"(setup )?(go )?(final )?(timeLimit )?(exitCondition )?(metric )*{SETS}"
if version >= (6, 4):
    DTD = "(preExperiment )?(setup )?(go )?(final |postRun )?(postExperiment )?(timeLimit )?"
    DTD += f"(exitCondition )?(metric )*(runMetricsCondition )?{SETS}(subExperiment )*"
NEW_CHILDREN = {"preExperiment", "setup", "go", "postRun", "postExperiment", "exitCondition"}
NEW_CHILDREN |= {"runMetricsCondition", "metrics", "constants", "subExperiments"}
NEW_ATTRIBUTES = {"name", "repetitions", "sequentialRunOrder", "runMetricsEveryStep"}


def throw(message):
    """NetLogo 7 exits. Before it, a thread that is no daemon keeps the JVM up."""
    if version >= (7,):
        sys.exit(message)
    print(f'Exception in thread "main" {message}\n\tat org.nlogo.headless.Main', file=sys.stderr)
    time.sleep(600)


option = {}
while words:
    word = words.pop(0)
    if word == "--version":
        print(f"JAVA_HOME undefined, using java from path.\nNetLogo {title}")
        sys.exit()
    if word in ("--model", "--setup-file", "--experiment", "--table", "--threads"):
        option[word] = words.pop(0)
    elif word != "--headless" or version < (6, 3):
        sys.exit(f"unknown argument: {word}")

model = Path(option["--model"])
code = model.read_text(encoding="utf-8")
if model.suffix == ".nlogox" and version < (7,):
    throw("java.lang.Exception: Unable to open model")
if re.search(r"\bsett\b", code):
    throw("Nothing named SETT has been defined.")

text = Path(option["--setup-file"]).read_text(encoding="ascii")
experiment = ElementTree.fromstring(text).find(f"experiment[@name='{option['--experiment']}']")
if version >= (7,):
    if {child.tag for child in experiment} - NEW_CHILDREN or NEW_ATTRIBUTES - {*experiment.attrib}:
        throw('java.lang.Exception: The specified model does not contain the experiment "psl".')
    limit = int(experiment.get("timeLimit", 0))
elif (
    not re.fullmatch(DTD, "".join(f"{child.tag} " for child in experiment))
    or experiment.attrib.keys() - NEW_ATTRIBUTES
    or (text.startswith("<?xml") and "DOCTYPE experiments" not in text)
):
    throw("org.xml.sax.SAXParseException: the content of experiment must match its type")
else:
    limit = int(experiment.find("timeLimit").get("steps"))
metrics = [metric.text for metric in experiment.iter("metric")]
exit_condition = experiment.findtext("exitCondition", "")
if version >= (7,):
    exit_condition = exit_condition.partition("\n")[0]
    metrics = [metric.partition(";")[0] for metric in metrics if not metric.strip().startswith(";")]
world = {"Count": -1, "Rate": -1, "Flag": False, "Mode": "fine"}


def show(value):
    return str(value).lower() if isinstance(value, bool) else str(value)


def error(run, message):
    if version < (7,):
        print(f"Run #{run}, RUNTIME ERROR: {message}", file=sys.stderr)


def perform(part, run):
    """Return whether the run was told to stop. An error ends only this piece of code."""
    stopping = False
    for line in experiment.findtext(part, "").splitlines():
        if line.startswith("print "):
            words = re.findall(r'"([^"]*)"|behaviorspace-run-number', line)
            print("".join(word or str(run) for word in words))
        elif line == "setup":
            world["ticks"] = 0
            for name in re.findall(r'export-world "(.*?)"', code):
                (model.parent / name).write_text("world")
            for name in re.findall(r'file-open "(.*?)"', code):
                if not (model.parent / name).is_file():
                    return error(run, f"The file {name} cannot be found")
                world["read"] = (model.parent / name).read_text()
        elif line == "if ticks = 2 [stop]" and world["ticks"] == 2:
            return True
        elif line == "go":
            mode, stopping = world["Mode"], world["ticks"] == 3
            world["ticks"] += not stopping
            if world["ticks"] == 2 and mode == "raise":
                return error(run, "the probe raised")
            if world["ticks"] == 2 and mode in ("hang", "quit", "crash"):
                time.sleep(600) if mode == "hang" else os._exit(3 if mode == "crash" else 0)
            world["draw"] = random.random()
    return stopping


def measure(run, step, settings):
    seen = " ".join(show(world[name]) for name in ("Count", "Flag", "Mode"))
    known = {**world, "seen": seen, "rate": world["Rate"], "1 / 0": "<RuntimePrimitiveException>"}
    table.writerow(map(show, [run, *settings.values(), step, *(known.get(m, 0) for m in metrics)]))


def value_of(element):
    with suppress(ValueError):
        return json.loads(element.get("value"))
    return element.get("value")  # a list stays as it is written


def combinations():
    for holder in list(experiment.iter("subExperiment")) or [experiment]:
        sets = {s.get("variable"): map(value_of, s) for s in holder.iter("enumeratedValueSet")}
        for values in itertools.product(*sets.values()):
            yield dict(zip(sets, values, strict=True))


with Path(option["--table"]).open("w", encoding="utf-8", newline="") as file:
    table = csv.writer(file, quoting=csv.QUOTE_ALL)
    table.writerows([[f"BehaviorSpace results (NetLogo {title})"], ["probe"], ["psl"], ["now"]])
    table.writerows([["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [-1, 1, -1, 1]])
    every_step = experiment.get("runMetricsEveryStep") == "true"
    runs = list(combinations())
    table.writerow(["[run number]", *runs[0], "[step]", *metrics])
    for run, settings in enumerate(runs, 1):
        if settings.get("Count") == 13:
            # The run keeps the only workspace, so none of those behind it can start.
            error(run, "13 is unlucky")
            file.flush()
            if run < len(runs) and version < (7,):
                throw("java.util.concurrent.ExecutionException: queue empty")
            break
        world |= settings
        random.seed(settings["random-seed"])
        perform("setup", run)
        step = 0
        while True:
            if every_step:
                measure(run, step, settings)
            ended = f"ticks = {world.get('ticks')}" in exit_condition
            if (limit and step == limit) or ended or perform("go", run):
                break
            step += 1
        if not every_step:
            measure(run, step, settings)
        perform("final", run)
        perform("postRun", run)
        file.flush()
