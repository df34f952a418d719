"""Stands in for `java` running models/repast3/Probe.java, and is as strict as RePast's parser."""

import os
import random
import re
import sys
import time
from pathlib import Path

WORDS = {
    "set_list": r"-?\d+(\.\d+)?",
    "set_boolean_list": "true|false",
    "set_string_list": r"[A-Za-z_]\w*",
    "set_string": r"[A-Za-z_][\w.]*",
}


def die(exception):
    print(f'Exception in thread "Thread-0" java.lang.{exception}\n\tat Probe.step(Probe.java)')
    time.sleep(600)


first, *lines = Path(sys.argv[-1]).read_text().splitlines()
assert first == "runs: 1"
assert sys.argv[-4:-1] == ["uchicago.src.sim.engine.SimInit", "-b", "Probe"]
lists, model = {}, {"Count": "-1", "Rate": "-1", "Flag": "false", "Mode": "fine"}
for line in lines:
    name, keyword, words = re.fullmatch(r"(\w+) \{ (\w+): (.*) \}", line).groups()
    assert all(re.fullmatch(WORDS[keyword], word) for word in words.split()), line
    if keyword == "set_string":
        model[name] = words
    else:
        lists[name] = words.split()

with Path("probe.txt").open("w", buffering=1) as log:
    print("Timestamp: Jan 2, 2026, 3:04:05 PM", file=log)
    print(*(f"{n}: {v}\n" for n, v in model.items() if n not in lists), "\n", sep="", file=log)
    print(",".join(f'"{n}"' for n in ("run", "tick", *lists, "seen", "rate", "draw")), file=log)
    for run, values in enumerate(zip(*lists.values(), strict=False), 1):
        model |= zip(lists, values, strict=True)
        if model["Count"] == "13":
            die("IllegalArgumentException: 13 is unlucky")
        print(f"Run: {run}")
        mode, stream = model["Mode"], random.Random(model["RngSeed"])
        for tick in (1.0, 2.0, 3.0):
            if tick == 2 and mode == "raise":
                die("IllegalStateException: the probe raised")
            if tick == 2 and mode in ("hang", "quit", "crash"):
                time.sleep(600) if mode == "hang" else os._exit(3 if mode == "crash" else 0)
            seen = f"{model['Count']} {model['Flag']} {mode}"
            seen += f" {Path(mode).stat().st_size}" if Path(mode).is_file() else ""
            seen += ",1" if mode == "comma" else ""
            if mode != "silent":
                cells = (run, tick, *values, seen, float(model["Rate"]), stream.random())
                print(*cells, sep=",", file=log)
    print("Batch Done")
    print("\nEnd Time: Jan 2, 2026, 3:04:06 PM", end="", file=log)
