"""`psl import`: other tools' parameter files as experiments with the same runs.

A reader for each format gives a `Batch`, `shapes` finds the grid and the zips in its runs, and
`experiment` writes them in the dialect. Nothing here is public.
"""

from psl.external.importing.experiment import Imported, import_file

__all__ = ["Imported", "import_file"]
