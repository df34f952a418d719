"""Stands in for NetLogo_Console with a probe like the Java ones, as BehaviorSpace's source has it.

A runtime error ends only the piece of code that met it. Version 6 prints it, and version 7 does
not. The model's file holds the version.
"""

import csv
import json
import os
import random
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

ORDER = r"setup go final timeLimit (exitCondition )?(metric )*(runMetricsCondition )?"
ORDER += r"(enumeratedValueSet )*(subExperiment )*"

assert sys.argv[1] == "--headless"
option = dict(zip(sys.argv[2::2], sys.argv[3::2], strict=True))
version = Path(option["--model"]).read_text()
text = Path(option["--setup-file"]).read_text(encoding="ascii")
assert not text.startswith("<?xml"), "NetLogo puts a DOCTYPE in front"
experiment = ElementTree.fromstring(text).find(f"experiment[@name='{option['--experiment']}']")
assert re.fullmatch(ORDER, "".join(f"{child.tag} " for child in experiment))
metrics = [metric.text for metric in experiment.findall("metric")]
world = {"Count": -1, "Rate": -1, "Flag": False, "Mode": "fine"}


def show(value):
    return str(value).lower() if isinstance(value, bool) else str(value)


def error(run, message):
    if version == "6":
        print(f"Run #{run}, RUNTIME ERROR: {message}", file=sys.stderr)


def perform(part, run):
    """Gives whether the run was told to stop."""
    stopping = False
    for line in experiment.findtext(part).splitlines():
        if line.startswith("print "):
            words = re.findall(r'"([^"]*)"|behaviorspace-run-number', line)
            print("".join(word or str(run) for word in words))
        elif line == "setup":
            world["ticks"] = 0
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


with Path(option["--table"]).open("w", encoding="utf-8", newline="") as file:
    table = csv.writer(file, quoting=csv.QUOTE_ALL)
    table.writerows([[f"BehaviorSpace results (NetLogo {version}.0)"], ["probe"], ["psl"], ["now"]])
    table.writerows([["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [-1, 1, -1, 1]])
    every_step = experiment.get("runMetricsEveryStep") == "true"
    limit = int(experiment.find("timeLimit").get("steps"))
    for run, holder in enumerate(experiment.findall("subExperiment") or [experiment], 1):
        settings = {}
        for values in holder.findall("enumeratedValueSet"):
            settings[values.get("variable")] = values[0].get("value")
            with suppress(ValueError):  # a list stays as it is written
                settings[values.get("variable")] = json.loads(values[0].get("value"))
        if run == 1:
            table.writerow(["[run number]", *settings, "[step]", *metrics])
        if settings.get("Count") == 13:
            error(run, "13 is unlucky")
            continue
        world |= settings
        random.seed(settings["random-seed"])
        perform("setup", run)
        step = 0
        while True:
            if every_step:
                measure(run, step, settings)
            if (limit and step == limit) or perform("go", run):
                break
            step += 1
        if not every_step:
            measure(run, step, settings)
        perform("final", run)
        file.flush()
