"""A run's log file, and ending the logging handlers that a run has added."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from psl.executors.printed import LOG_FILE, printing_to

_FORMAT = "%(asctime)s %(levelname)s %(name)s: %(message)s"


@contextmanager
def logging_to(folder: Path) -> Iterator[None]:
    """Write all that this process prints or logs, from INFO up, to the folder's log file."""
    root = logging.getLogger()
    level, before = root.level, {h for logger in _loggers() for h in logger.handlers}
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(_FORMAT))
    handler.addFilter(lambda record: not _is_printed(record))
    # Above the root logger, since basicConfig() does nothing once that has a handler.
    root.parent = logging.Logger("psl")
    root.parent.addHandler(handler)
    root.setLevel(min(level, logging.INFO))
    with printing_to(folder / LOG_FILE):
        try:
            yield
        finally:
            _end_handlers(lambda handler: handler not in before)
            root.parent = None
            root.setLevel(level)


def end_handlers_in(folder: Path) -> None:
    """End the handlers that write into a run's folder, or later runs would log there too."""

    def writes_there(handler: logging.Handler) -> bool:
        stream = getattr(handler, "stream", None)
        name = getattr(handler, "baseFilename", None) or getattr(stream, "name", None)
        return isinstance(name, str) and folder.name in Path(name).parts

    _end_handlers(writes_there)


def _end_handlers(is_the_runs: Callable[[logging.Handler], bool]) -> None:
    for logger in _loggers():
        for handler in list(filter(is_the_runs, logger.handlers)):
            logger.removeHandler(handler)
            handler.close()


def _loggers() -> list[logging.Logger]:
    named = list(logging.Logger.manager.loggerDict.values())
    return [logging.getLogger(), *(one for one in named if isinstance(one, logging.Logger))]


def _is_printed(record: logging.LogRecord) -> bool:
    """Whether one of the model's handlers has printed the record, so that the log has it."""
    logger: logging.Logger | None = logging.getLogger(record.name)
    while logger and logger.parent:
        for handler in (h for h in logger.handlers if h.level <= record.levelno):
            if getattr(handler, "stream", None) in (sys.stdout, sys.stderr):
                return True
        logger = logger.parent
    return False
