"""`psl import`: other tools' parameter files as experiments with the same runs.

A reader for each format returns a `Batch`. grid_detection.py finds the grid and the zip dimensions
in its runs, and experiment.py writes them as psl's XML. Nothing here is public.
"""

from psl.external.importing.experiment import Imported, import_file

__all__ = ["Imported", "import_file"]
