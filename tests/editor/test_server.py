"""The guards and the runs, through Flask's test client of an editor that the test starts."""

import json
import re
import signal
import socket
import sys
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

import psl
from psl.store.records import Record

SIMPLE = '<bean id="m" class="model.Model"><property name="rate" values="1, 2"/></bean>'
EDIT = {"action": "set", "key": '["m", "rate"]', "value": {"mode": "constant", "text": "3"}}

# The third run waits for as long as the file "hold" exists.
HELD = """<bean id="m" class="model.Model"><property name="n" values="1, 2, 3, 4"/></bean>
<bean class="psl.Sweep" id="sweep"><property name="space"><space/></property><property name="workers" value="1"/><property name="isolate" value="false"/></bean>"""
HELD_MODEL = """
import os, pathlib, time

HOLD = pathlib.Path(__file__).with_name("hold")

@attrs.define
class Model:
    n: int
    def run(self):
        print("noise from the model")
        while self.n == 3 and HOLD.exists():
            try:
                HOLD.with_name("waiting").touch()
                time.sleep(0.05)
                if HOLD.read_text() == "crash":
                    os._exit(9)
            except KeyboardInterrupt:
                if HOLD.read_text() != "deaf":
                    raise
        return {"twice": 2 * self.n}
"""


DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def address_of(process):
    return next(found[0] for line in process.stdout if (found := re.search(r"http\S+", line)))


class Client:
    def __init__(self, server):
        self.server = server
        self.home = urlsplit(server.address).path
        self.origin = f"http://127.0.0.1:{server.port}"
        self._client = server.app.test_client()

    def get(self, path="", home=None, **headers):
        return self._client.get((home or self.home) + path, base_url=self.origin, headers=headers)

    def post(self, command, headers=None, home=None, **body):
        return self._client.post(
            (home or self.home) + command,
            base_url=self.origin,
            headers={"Origin": self.origin} if headers is None else headers,
            json={"revision": self.server.editor.revision, **body},
        )

    @property
    def run(self):
        return self.get("state").json["run"]


@pytest.fixture
def client(serve, written):
    return Client(serve(written(SIMPLE)))


def test_it_listens_on_loopback_only(client):
    # Wine does not say which process has a socket, and macOS lists only a process's own.
    owner = psutil if sys.platform == "win32" else psutil.Process()
    listening = [c.laddr for c in owner.net_connections() if c.status == "LISTEN"]
    assert [ip for ip, port in listening if port == client.server.port] == ["127.0.0.1"]


def test_nothing_is_served_or_done_without_this_launchs_token(client, serve):
    other = Client(serve(client.server.editor.opened.file))
    for home in ("/", "/é/", other.home, client.home[:-2] + "/"):
        for path in ("", "state", "report", "static/page.js"):
            assert client.get(path, home).status_code == 403
        assert client.post("edit", home=home, edit=EDIT).status_code == 403
    assert client.server.editor.unsaved == []
    assert client.post("edit", edit=EDIT).status_code == 200


def test_an_invitation_leads_to_the_editor_once(client):
    invitation = urlsplit(client.server.invitation()).path
    assert client.get(home=invitation).location == client.home
    assert client.get(home=invitation).status_code == 403


def test_another_host_is_refused(client):
    port = client.server.port
    for host in (f"other.invalid:{port}", f"localhost.invalid:{port}", "127.0.0.1"):
        assert client.get("state", Host=host).status_code == 403
    assert client.get("state", Host=f"localhost:{port}").status_code == 200


@pytest.mark.parametrize("origin", [None, "null", "http://other.invalid", "http://127.0.0.1"])
def test_another_origin_or_none_is_refused(client, origin):
    assert client.post("edit", {"Origin": origin} if origin else {}, edit=EDIT).status_code == 403
    assert client.server.editor.unsaved == []


def test_only_the_pages_own_files_are_served(client):
    assert client.get("static/look.css").mimetype == "text/css"
    assert "default-src 'none'" in client.get().headers["Content-Security-Policy"]
    for path in ("static/../server.py", "static/..%2Fserver.py", "experiment.xml", "report"):
        assert client.get(path).status_code == 404


@pytest.mark.parametrize(
    "edit",
    [
        None,
        {"action": "__init__"},
        {**EDIT, "key": "other.xml"},
        {**EDIT, "value": {"mode": "constant", "text": 3}},
        {**EDIT, "value": {"mode": "bean"}},
        {"action": "add", "key": '["m", "rule"]', "id": "class model.Unrelated"},
        {"action": "remove", "key": '["m"]'},
    ],
)
def test_an_edit_that_the_form_does_not_offer_is_refused(client, edit):
    answer = client.post("edit", edit=edit)
    assert answer.json["refusal"]
    assert answer.json["changes"] == []


def test_an_edit_made_on_an_older_form_is_refused(client):
    file = client.server.editor.opened.file
    file.write_text(file.read_text().replace("1, 2", "4, 5"))
    answer = client.post("edit", edit=EDIT).json
    assert "has just changed" in answer["refusal"]
    assert answer["changes"] == []


def test_a_mistake_is_neither_saved_nor_run(client):
    client.post("edit", edit={**EDIT, "value": {"mode": "constant", "text": "x"}})
    assert client.post("run", target="").status_code == 409
    assert client.run["state"] == "idle"


@pytest.mark.slow
@pytest.mark.parametrize("how", ["stop", "deaf", "crash"])
def test_a_stopped_or_crashed_run_keeps_its_finished_runs(serve, written, until, how):
    file = written(HELD, HELD_MODEL)
    store, hold = file.with_suffix(".sqlite"), file.with_name("hold")
    hold.write_text("deaf" if how == "deaf" else "")
    client = Client(serve(file))
    client.post("run", target="sweep")
    until(file.with_name("waiting").exists)
    assert "already running" in client.post("run", target="sweep").json["refusal"]
    if how != "stop":  # only an orderly stop can store the last fraction of a second
        until(lambda: Record.open(store).counts == (2, 0))
    if how == "crash":
        hold.write_text("crash")
    for _ in range({"stop": 1, "deaf": 2, "crash": 0}[how]):
        client.post("stop")
    until(lambda: not client.run["underWay"])
    assert client.run["state"] == ("crashed" if how == "crash" else "stopped")
    assert [run.outputs["twice"] for run in Record.open(store).runs()] == [2, 4]
    if how == "stop":
        hold.unlink()
        client.post("run", target="sweep")
        until(lambda: not client.run["underWay"])
        assert [client.run[name] for name in ("state", "ran", "reused")] == ["done", 2, 2]


@pytest.mark.slow
def test_stop_ends_a_program_and_removes_its_folder(serve, written, until, tmp_path):
    noted = tmp_path / "noted"
    (tmp_path / "sim.py").write_text(
        f"import os, time; print(os.getpid(), os.getcwd(), file=open({str(noted)!r}, 'w'), flush=True)\n"
        "time.sleep(600)",
        encoding="utf-8",
    )
    command = f"""<property name="command" value="'{sys.executable}' -IS '{tmp_path}/sim.py'"/>"""
    client = Client(serve(written(f'<bean id="m" class="psl.external.Command">{command}</bean>')))
    client.post("run", target="")
    until(lambda: noted.exists() and noted.read_text().endswith("\n"))
    pid, folder = noted.read_text().strip().split(" ", 1)
    client.post("stop")
    until(lambda: not client.run["underWay"])
    assert client.run["state"] == "stopped"
    until(lambda: not psutil.pid_exists(int(pid)) and not Path(folder).parent.exists())


@pytest.mark.slow
def test_a_changed_model_asks_before_its_old_results_are_used(serve, written, until, cli):
    file = written(HELD, HELD_MODEL)
    assert cli("run", file).exit_code == 0
    written(HELD, HELD_MODEL.replace("2 * self.n", "3 * self.n"))
    client = Client(serve(file))
    assert client.run["outputs"] == ["twice"]
    for on_change, state in (("", "changed"), ("fresh", "done")):
        client.post("run", target="sweep", onChange=on_change)
        until(lambda: not client.run["underWay"])
        assert client.run["state"] == state
    assert next(Record.open(file.with_suffix(".sqlite")).runs()).outputs == {"twice": 3}


OWN = """
import pathlib

def model(n: float):
    return {"total": n * int(pathlib.Path(__file__).with_name("factor.txt").read_text())}

@attrs.define
class Last(psl.Study):
    '''Runs the last leaves.

    Parameters
    ----------
    count : int
        How many leaves to run.
    '''
    count: int = 1
    def run(self):
        with psl.Runner(self) as runner:
            runner.progress.notify("Only the last leaves are run.")
            runs = runner.run(range(self.space.size)[-self.count :])
            return runner.finish({"totals": [run.outputs["total"] for run in runs]})
"""
FUNCTION = '<bean id="m" class="model.model"><property name="n" values="1, 2"/></bean>'


def finished(client, until, **order):
    assert client.post("run", **order).status_code == 200
    until(lambda: not client.run["underWay"])
    return client.run


def set_constant(client, key, text):
    value = {"mode": "constant", "text": text}
    return client.post("edit", edit={"action": "set", "key": json.dumps(key), "value": value}).json


@pytest.mark.slow
def test_a_users_study_runs_with_overrides_gives_its_notes_and_names_a_changed_file(
    serve, written, until
):
    file = written(FUNCTION, OWN)
    file.with_name("factor.txt").write_text("10")
    client = Client(serve(file, properties={"m.n": "3,4,5"}))
    kind = client.get("state").json["form"]["studyKinds"][-1]["kind"]
    client.post("edit", edit={"action": "add-study", "kind": kind})
    set_constant(client, ["Last", "workers"], "1")
    (study,) = set_constant(client, ["Last", "count"], "2")["form"]["studies"]
    assert study["bean"]["fields"][1]["help"] == "How many leaves to run."

    run = finished(client, until, target="Last")
    notes = [note for note in run["notes"] if not note.startswith("Repeated 2 runs as a check")]
    assert (run["state"], notes) == ("done", ["Only the last leaves are run."])
    assert psl.read_store(file.with_suffix(".sqlite")).findings == {"totals": [40, 50]}
    file.with_name("factor.txt").write_text("100")
    run = finished(client, until, target="Last")
    assert run["state"] == "changed"
    assert "factor.txt" in run["message"]


@pytest.mark.slow
def test_a_sobol_study_is_added_run_and_reported(client, until):
    client.post("edit", edit={"action": "add-study", "kind": "sobol"})
    set_constant(client, ["sobol", "samples"], "16")
    set_constant(client, ["sobol", "workers"], "1")
    assert finished(client, until, target="sobol")["state"] == "done"
    assert "Sobol" in client.get("report").text


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_the_command_prints_its_address_and_ends_in_order(launch, written):
    process = launch("edit", written(SIMPLE), "--no-browser")
    with DIRECT.open(address_of(process)) as page:
        assert b"psl edit" in page.read()
    process.send_signal(signal.SIGTERM)
    assert "Traceback" not in process.stdout.read()
    assert process.wait() == 0


@pytest.mark.slow
def test_a_run_stops_in_order_when_the_editor_is_killed(launch, written, until):
    file = written(HELD, HELD_MODEL)
    file.with_name("hold").touch()
    editor = launch("edit", file, "--no-browser")
    address = address_of(editor)
    order = json.dumps({"revision": 1, "target": "sweep"}).encode()
    headers = {"Origin": address.rsplit("/", 2)[0], "Content-Type": "application/json"}
    DIRECT.open(urllib.request.Request(address + "run", order, headers)).close()
    until(file.with_name("waiting").exists)
    editor.kill()
    assert "Traceback" not in editor.stdout.read()  # the run shares this pipe until it ends
    assert Record.open(file.with_suffix(".sqlite")).counts == (2, 0)


def test_the_command_names_what_is_in_its_way(cli, written, monkeypatch):
    file = written(SIMPLE)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in cli("edit", file, "--port", taken.getsockname()[1]).output
    assert "Cannot read it" in cli("edit", file.with_name("none.xml")).output
    assert "would change nothing" in cli("edit", file, "--set", "a=1").output
    monkeypatch.setitem(sys.modules, "flask", None)
    assert "[editor]" in cli("edit", file).output
