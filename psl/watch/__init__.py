"""Is a stored run still valid?"""

from psl.importing import note_file, note_program

__all__ = ["note_file", "note_program"]
