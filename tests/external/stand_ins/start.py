"""Notes this launch's process in a file, and becomes a stand-in: start.py FILE SCRIPT ARGUMENTS."""

import os
import runpy
import sys

_, launches, *sys.argv = sys.argv
if "--version" not in sys.argv:
    with open(launches, "a") as file:  # noqa: PTH123 (pathlib is slow to import)
        print(os.getpid(), file=file)
runpy.run_path(sys.argv[0], run_name="__main__")
