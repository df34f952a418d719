"""Models that psl does not call itself: any program, RePast, NetLogo and Mesa."""

from psl.external.command import Command
from psl.external.launch import ProgramError
from psl.external.mesa import Mesa
from psl.external.netlogo import NetLogo
from psl.external.parameters import Parameters
from psl.external.repast3 import Repast3
from psl.external.simphony import Simphony
from psl.tables import read_log
from psl.watch import note_file, note_program

__all__ = [
    "Command",
    "Mesa",
    "NetLogo",
    "Parameters",
    "ProgramError",
    "Repast3",
    "Simphony",
    "note_file",
    "note_program",
    "read_log",
]
