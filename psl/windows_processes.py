"""Where processes differ on Windows: job objects, standard handles and the codes of crashes."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from typing import Any

_BREAKAWAY_OK, _KILL_ON_JOB_CLOSE = 0x800, 0x2000
_BASIC_ACCOUNTING, _EXTENDED_LIMITS = 1, 9
_SET_QUOTA_AND_TERMINATE = 0x101
_NO_ERROR_DIALOGS = 0x8003  # for a missing DLL, a crash and a missing file
_STANDARD_INPUT = -10  # output and error are -11 and -12
_ENDING_SECONDS = 5
_CRASHES = {
    0xC0000005: "access violation",
    0xC0000017: "out of memory",
    0xC000001D: "illegal instruction",
    0xC0000094: "integer division by zero",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
    0xC000013A: "Ctrl-C",
    0xC0000374: "heap corruption",
    0xC0000409: "abort or buffer overrun",
}


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("priorities", ctypes.c_uint32 * 2),
        ("input_and_output", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Accounting(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

    _fields_ = (
        ("times", ctypes.c_int64 * 4),
        ("page_faults", ctypes.c_uint32),
        ("started", ctypes.c_uint32),
        ("active", ctypes.c_uint32),
        ("terminated", ctypes.c_uint32),
    )


class ProcessFamily:
    """A process and all that it starts. Windows ends them when this process ends, however it does.

    On other systems, and where Windows refuses a job object, this does nothing.

    Parameters
    ----------
    pid : int
        The first process.
    """

    def __init__(self, pid: int) -> None:
        self._job: ctypes.c_void_p | None = None
        if system := _kernel32():
            job = self._job = ctypes.c_void_p(system.CreateJobObjectW(None, None))
            limits = _Limits(flags=_KILL_ON_JOB_CLOSE | _BREAKAWAY_OK)
            system.SetInformationJobObject(job, _EXTENDED_LIMITS, *_buffer(limits))
            process = ctypes.c_void_p(system.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
            system.AssignProcessToJobObject(job, process)
            system.CloseHandle(process)

    def end(self) -> None:
        """End the processes and wait for them, as their folder cannot be removed while they run."""
        job, self._job = self._job, None
        if job is None:
            return
        system, count = _kernel32(), _Accounting()
        system.TerminateJobObject(job, 1)
        deadline = time.monotonic() + _ENDING_SECONDS
        while (
            system.QueryInformationJobObject(job, _BASIC_ACCOUNTING, *_buffer(count), None)
            and count.active
            and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        system.CloseHandle(job)


def start_outside_family(command: list[str]) -> None:
    """Start a process with this one's input and output, which outlives this one's family."""
    if sys.platform == "win32":
        for leaving in (subprocess.CREATE_BREAKAWAY_FROM_JOB, 0):
            with suppress(PermissionError):  # another program's job object may forbid leaving
                subprocess.Popen(
                    command,
                    stdin=sys.stdin,
                    stdout=sys.stdout,
                    stderr=subprocess.DEVNULL,
                    creationflags=subprocess.CREATE_NEW_PROCESS_GROUP | leaving,
                )
                return


def redirect(source: int, stream: int) -> None:
    """As `os.dup2` onto standard stream 0, 1 or 2, but also for the programs that start later."""
    os.dup2(source, stream)
    if sys.platform == "win32":  # under pythonw.exe, as in IDLE, dup2 leaves the old handle there
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream))
        _kernel32().SetStdHandle(_STANDARD_INPUT - stream, handle)


def show_no_crash_dialogs() -> None:
    """Let a crash end this process, or one that it starts, without waiting for someone to click."""
    if system := _kernel32():
        system.SetErrorMode(_NO_ERROR_DIALOGS)


def signal_name(status: int) -> str | None:
    """The signal that ended a process with this status, if any. On Windows 0 is a signal's too."""
    with suppress(ValueError):
        if status < 0:
            return signal.Signals(-status).name
    return None


def crash_name(status: int) -> str | None:
    """Describe an exit status with which Windows reports a crash. None for any other status."""
    if status < 0xC0000000 or status > 0xC000FFFF:
        return None
    return f"{_CRASHES.get(status, 'a system error')} (0x{status:X})"


def _buffer(structure: ctypes.Structure) -> tuple[Any, int]:
    return ctypes.byref(structure), ctypes.sizeof(structure)


@cache
def _kernel32() -> Any:
    if sys.platform != "win32":
        return None
    library = ctypes.WinDLL("kernel32")
    library.CreateJobObjectW.restype = library.OpenProcess.restype = ctypes.c_void_p
    return library
