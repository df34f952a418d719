"""Stands in for `java` running models/simphony/Probe.java through Simphony's InstanceRunner."""

import os
import random
import sys
import time
from pathlib import Path
from xml.etree import ElementTree


def fail(exception):
    report = (
        f"Error while running model\njava.lang.{exception}\n\tat probe.Probe.step(Probe.java)\n"
    )
    Path("FAILURE_1").write_text(report)
    print("ERROR", report)


start = sys.argv.index("repast.simphony.batch.InstanceRunner")
option = dict(zip(sys.argv[start + 1 :: 2], sys.argv[start + 2 :: 2], strict=True))
assert Path("../MessageCenter.log4j.properties").is_file()
assert Path(option["-scenario"]).is_dir()
declared = ElementTree.parse(option["-pxml"]).findall("parameter")
types = {element.get("name"): element.get("constant_type") for element in declared}
assert types.items() >= {"Count": "int", "Rate": "double", "Mode": "string"}.items()

Path("output").mkdir()
with (
    Path("output/probe.2026.Jan.02.15_04_05.txt").open("w", encoding="utf-8") as sink,
    Path("output/probe.2026.Jan.02.15_04_05.batch_param_map.txt").open("w") as parameters,
):
    print('"run","tick","seen","rate","draw"', file=sink)
    print('"run","randomSeed"', file=parameters, flush=True)
    for line in Path(option["-pinput"]).read_text(encoding="utf-8").splitlines():
        run, _, pairs = line.partition("\t")
        if not run.isdecimal():
            fail(f'NumberFormatException: For input string: "{run}"')
            break
        given = {element.get("name"): element.get("value") for element in declared}
        given |= [map(str.strip, pair.split("\t")) for pair in pairs.split(",")]
        if int(given["Count"]) == 13:
            fail("IllegalArgumentException: 13 is unlucky")
            break
        mode, stream = given["Mode"], random.Random(given["randomSeed"])
        for tick in (1.0, 2.0, 3.0):
            if tick == 2 and mode == "raise":
                fail("IllegalStateException: the probe raised")
                break
            if tick == 2 and mode in ("hang", "quit", "crash"):
                time.sleep(600) if mode == "hang" else os._exit(3 if mode == "crash" else 0)
            seen = f'"{given["Count"]} {given["Flag"]} {mode}"'
            print(run, tick, seen, float(given["Rate"]), stream.random(), sep=",", file=sink)
            sink.flush()
            if tick == 1:
                print(run, given["randomSeed"], sep=",", file=parameters, flush=True)
        if mode == "raise":
            break
