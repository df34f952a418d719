"""Ctrl-C ends the `psl` command with status 130 and no traceback, whenever it comes.

The command must import psl before any code of its own runs, so psl imports this module first. In
any other program it does nothing.
"""

import _signal  # type: ignore[import-not-found]  # `signal` could be a file in the working folder
import os
import sys
import time

STATUS = 130

# A second Ctrl-C within this time must not cut short the storing of finished runs.
_PATIENCE_SECONDS = 3.0
_latest: float | None = None


def _is_the_command() -> bool:
    name = os.path.basename(sys.argv[0]) if sys.argv else ""  # noqa: PTH119
    if name == "-m":  # Python has not yet put the module's file there
        return sys.orig_argv[-len(sys.argv)] in ("psl", "-mpsl")
    return name.lower() in ("psl", "psl.exe")


def _exit_now(*_: object) -> None:
    os._exit(STATUS)


def _raise(*_: object) -> None:
    global _latest
    if _latest is None or time.monotonic() - _latest > _PATIENCE_SECONDS:
        _latest = time.monotonic()
        raise KeyboardInterrupt


def _raise_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python prints and drops an exception in a finalizer, so the interrupt must come again."""
    global _latest
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    import threading

    _latest = None
    threading.Timer(0.05, _signal.raise_signal, [_signal.SIGINT]).start()


class Interruptible:
    """A block in which Ctrl-C raises KeyboardInterrupt, so that the command can tidy up.

    Outside it there is nothing to save, and Ctrl-C ends the process at once.
    """

    def __enter__(self) -> None:
        self._is_ours = _signal.getsignal(_signal.SIGINT) is _exit_now
        if self._is_ours:
            sys.unraisablehook = _raise_again
            _signal.signal(_signal.SIGINT, _raise)

    def __exit__(self, kind: object, problem: BaseException | None, traceback: object) -> None:
        if self._is_ours:
            _signal.signal(_signal.SIGINT, _exit_now)
        # A library may have turned the interrupt into an error of its own, such as an ImportError.
        was_just_now = _latest is not None and time.monotonic() - _latest < _PATIENCE_SECONDS
        if isinstance(problem, KeyboardInterrupt) or (problem and was_just_now):
            raise SystemExit(STATUS) from None


if _is_the_command() and _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler:
    _signal.signal(_signal.SIGINT, _exit_now)
