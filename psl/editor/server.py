"""The editor's web server, for one user on this machine.

Whoever can send it an edit can run code as that user. So it listens only on loopback, and answers
only under a path that holds a token made at launch. The token is not kept in a cookie, because
a browser would send that to every other local port too.
"""

from __future__ import annotations

import os
import secrets
import socket
import threading
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import flask
from werkzeug.serving import WSGIRequestHandler, make_server

from psl.editor.editor import Editor
from psl.editor.parsed_drafts import Opened
from psl.editor.row_texts import shown_path
from psl.editor.run_control import Runs
from psl.editor.value_slots import Json
from psl.errors import Error, Place

_LOOPBACK = "127.0.0.1"
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# The sandbox gives the report an origin of its own, from which no edit is accepted.
_REPORT_POLICY = (
    "sandbox allow-scripts; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
)


class _Quiet(WSGIRequestHandler):
    def log(self, type: str, message: str, *args: Any) -> None:
        """Log nothing, since every request's path holds the secret token."""


class Server:
    def __init__(self, opened: Opened, port: int = 0) -> None:
        self.editor = Editor(opened)
        if unused := self.editor.unused_setting:  # no edit could mend a misspelt --set
            raise unused
        self.runs = Runs(opened)
        self._token = secrets.token_urlsafe(24)
        self._invitations: list[str] = []
        self._lock = threading.Lock()
        try:
            listener = socket.create_server((_LOOPBACK, port))
        except OSError as problem:
            reason = os.strerror(problem.errno or 0)
            raise Error(f"Cannot listen on port {port}: {reason}. Choose another.") from None
        with listener:  # werkzeug would exit by itself if the port were taken
            self.port: int = listener.getsockname()[1]
            self.app = self._make_app()
            self._http = make_server(
                _LOOPBACK, self.port, self.app, True, request_handler=_Quiet, fd=listener.fileno()
            )
        self.address = f"http://{_LOOPBACK}:{self.port}/{self._token}/"

    def invitation(self) -> str:
        """Give a single-use address for starting a browser, whose command line others can read."""
        self._invitations.append(secrets.token_urlsafe(24))
        return f"http://{_LOOPBACK}:{self.port}/{self._invitations[-1]}/"

    def serve(self) -> None:
        """Answer requests until Ctrl-C or `shutdown`."""
        try:
            self._http.serve_forever(poll_interval=0.1)
        finally:
            self.close()

    def shutdown(self) -> None:
        self._http.shutdown()

    def close(self) -> None:
        self._http.server_close()
        self.runs.close()

    def _make_app(self) -> flask.Flask:
        app = flask.Flask(__name__, static_folder=None)
        app.config["MAX_CONTENT_LENGTH"] = 2**22
        app.json.sort_keys = False  # type: ignore[attr-defined]
        app.before_request(self._guard)
        app.after_request(_protect)
        home = f"/{self._token}/"
        app.get(home, defaults={"name": "index.html"})(_asset)
        app.get(f"{home}static/<name>")(_asset)
        app.get(f"{home}report")(self._report)
        app.get(f"{home}state")(self._state)
        app.post(f"{home}<any(edit, undo, discard, save, run, stop):command>")(self._command)
        return app

    def _guard(self) -> Any:
        """Refuse a request with another host or origin, or without the token."""
        request = flask.request
        hosts = [f"{name}:{self.port}" for name in (_LOOPBACK, "localhost")]
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        if host not in hosts:
            return _refusal(f"This editor answers only as {' or '.join(hosts)}.")
        if origin != f"http://{host}" and (origin or request.method not in ("GET", "HEAD")):
            return _refusal("This editor takes requests only from its own page.")
        given = request.path.split("/")[1].encode()
        if secrets.compare_digest(given, self._token.encode()):
            return None
        with self._lock:
            for invitation in self._invitations:
                if secrets.compare_digest(given, invitation.encode()):
                    self._invitations.remove(invitation)
                    return flask.redirect(f"/{self._token}/")
        return _refusal("Open the whole address that psl edit printed. It is new at each launch.")

    def _report(self) -> flask.Response:
        try:
            page = (self.runs.report or flask.abort(404)).read_bytes()
        except OSError:
            flask.abort(404)
        return flask.Response(page, headers={"Content-Security-Policy": _REPORT_POLICY})

    def _state(self) -> Json:
        with self._lock:
            return self._answer(flask.request.args.get("revision", type=int))

    def _command(self, command: str) -> tuple[Json, int]:
        body = flask.request.get_json()
        with self._lock:
            try:
                self._obey(command, body)
            except Error as problem:
                place = problem.place or Place(self.editor.opened.file)
                where = f"{shown_path(place.file, self.editor.opened.file)}: " * bool(problem.place)
                return {**self._answer(None), "refusal": where + problem.message}, 409
            except (LookupError, TypeError, AttributeError) as problem:
                refusal = f"The editor does not understand this request ({problem!r})."
                return {**self._answer(None), "refusal": refusal}, 400
            return self._answer(None), 200

    def _obey(self, command: str, body: Json) -> None:
        editor = self.editor
        if command == "stop":
            self.runs.stop()
            return
        editor.notice_disk()
        if command != "discard" and body["revision"] != editor.revision:
            raise Error(
                "The experiment has just changed, on disk or in another tab, so that was not done. "
                "Look it over, and try again."
            )
        if command == "edit":
            editor.edit(body["edit"])
        elif command == "run":
            on_change = {"": "", "keep": "keep", "fresh": "fresh"}[body.get("onChange", "")]
            editor.save()
            self.runs.start(str(body["target"]), on_change=on_change, trial=bool(body.get("trial")))
        else:
            plain: dict[str, Callable[[], None]] = {
                "undo": editor.undo,
                "discard": editor.discard,
                "save": editor.save,
            }
            plain[command]()

    def _answer(self, known: int | None) -> Json:
        """Give the state for the page, without the form if the page already has this revision."""
        main = self.editor.opened.file
        conflicts = [shown_path(file, main) for file in self.editor.notice_disk()]
        answer = {"run": self.runs.shown(), "conflicts": conflicts}
        return answer if known == self.editor.revision else {**answer, **self.editor.shown()}


def _asset(name: str) -> flask.Response:
    assets = {asset.name: asset for asset in (files(__package__) / "static").iterdir()}
    assets["look.css"] = files("psl.views") / "look.css"
    kind = _TYPES.get(name.rpartition(".")[2])  # mimetypes can be wrong for .js on Windows
    if name not in assets or kind is None:
        flask.abort(404)
    return flask.Response(assets[name].read_bytes(), mimetype=kind)


def _refusal(reason: str) -> flask.Response:
    return flask.Response(reason + "\n", 403, mimetype="text/plain")


def _protect(response: flask.Response) -> flask.Response:
    response.headers.setdefault("Content-Security-Policy", _POLICY)
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers["Cache-Control"] = "no-store"
    return response
