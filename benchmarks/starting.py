"""What it costs to start: `import psl`, and loading a small experiment, beside importing numpy."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from measuring import best_times, verdict

EXAMPLE = Path(__file__).parent.parent / "examples" / "tree" / "experiment.xml"
PROGRAMS = {
    "Python alone": "pass",
    "import numpy": "import numpy",
    "import psl": "import psl",
    "import psl, and build a leaf": f"import psl; psl.load({str(EXAMPLE)!r}).space().build(0)",
}

if __name__ == "__main__":
    work = {
        name: partial(subprocess.run, [sys.executable, "-P", "-c", program], check=True)
        for name, program in PROGRAMS.items()
    }
    times = best_times(work, rounds=10)
    alone = times.pop("Python alone")
    for name, seconds in times.items():
        print(f"{name}: {(seconds - alone) * 1000:.0f} ms")
    verdict("psl / numpy", (times["import psl"] - alone) / (times["import numpy"] - alone), most=1)
