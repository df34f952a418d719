"""Starting, watching and stopping the process that runs a study."""

from __future__ import annotations

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from psl.editor import study_process
from psl.editor.parsed_drafts import Opened
from psl.editor.value_slots import Json
from psl.errors import Error
from psl.store import Record

_UNDER_WAY = ("running", "reporting")
_PATIENCE_SECONDS = 20


class Runs:
    """Runs one study at a time. Its status is replaced whole, so any thread may read it."""

    def __init__(self, opened: Opened) -> None:
        self._opened = opened
        self._process: subprocess.Popen[bytes] | None = None
        self._listener: threading.Thread | None = None
        self._stopping = False
        self._started = 0.0
        self._news: Json = {"state": "idle", "number": 0, "outputs": []}
        with suppress(Error):
            if (store := opened.file.with_suffix(".sqlite")).is_file():
                self._news["outputs"] = study_process.outputs_in(Record.open(store))

    @property
    def under_way(self) -> bool:
        return self._news["state"] in _UNDER_WAY

    @property
    def report(self) -> Path | None:
        return Path(self._news["report"]) if "report" in self._news else None

    def shown(self) -> Json:
        return {**self._news, "underWay": self.under_way, "stopping": self._stopping}

    def start(self, target: str, *, on_change: str = "", trial: bool = False) -> None:
        if self.under_way:
            raise Error("A study is already running. Stop it, or wait for its end.")
        opened = self._opened
        order = {
            "file": str(opened.file),
            "properties": dict(opened.properties),
            "profiles": opened.profiles,
            "target": target,
            "on_change": on_change,
            "trial": trial,
        }
        # In its own session it does not get the terminal's Ctrl-C as well as the editor's stop.
        process = self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", study_process.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert process.stdin is not None
        with suppress(OSError):  # if the process has already died, _listen reports that
            process.stdin.write(json.dumps(order).encode() + b"\n")
            process.stdin.flush()
        self._stopping, self._started = False, time.monotonic()
        kept = {"number": self._news["number"] + 1, "outputs": self._news["outputs"]}
        self._news = {"state": "running", "target": target, "trial": trial, "seconds": 0, **kept}
        self._listener = threading.Thread(target=self._listen, args=[process], daemon=True)
        self._listener.start()

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        news = self._news
        for line in process.stdout or ():
            with suppress(ValueError):  # a line that was printed as Python started is not JSON
                told = json.loads(line)
                told["outputs"] = told.get("outputs") or news["outputs"]
                news = {**news, **told, "seconds": time.monotonic() - self._started}
            if news["state"] not in _UNDER_WAY:
                break
            self._news = news
        if news["state"] in _UNDER_WAY:
            cause = f"The study's process ended with status {process.wait()}."
            ending = (
                {"state": "stopped"} if self._stopping else {"state": "crashed", "message": cause}
            )
            news = {**news, **ending}
        self._news = news
        with suppress(OSError), process:  # closes the pipes, and waits
            pass

    def stop(self) -> None:
        """Stop the study as Ctrl-C does. A second call kills its process and all its workers."""
        process = self._process
        if process is None or process.stdin is None or not self.under_way:
            return
        if not self._stopping:
            self._stopping = True
            with suppress(OSError):
                process.stdin.close()
            return
        import psutil

        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for member in [parent, *parent.children(recursive=True)]:
                with suppress(psutil.Error):
                    member.kill()

    def close(self) -> None:
        for _ in range(2):
            self.stop()
            if self._listener:
                self._listener.join(_PATIENCE_SECONDS)
