"""The Wi-Fi link and the listener, on loopback. The node is the installed firmware under real MicroPython."""

import os
import socket
import ssl
import stat
import sys
import threading
import time
from contextlib import ExitStack, suppress

import pytest

from benchmarks.body_network import frames_in, free_port, install, logged_by, simulate, start_node
from epochlet import InputError
from epochlet._acquisition import listener as listening
from epochlet._acquisition.listener import MOST_UNAUTHENTICATED, Listener, parse_address
from epochlet._acquisition.recorder import Recorder
from epochlet._board.credentials import FOLDER_VARIABLE, Credentials
from tests.firmware.wlan_model import network_module
from tests.host_sdk.stream.streams import valid_frames

pytestmark = pytest.mark.filterwarnings("ignore:A client from")

QUIET_LIFE = {"seconds": 600, "outages_s": [], "power_cuts_s": [], "damage": 0, "seed": 1}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def credentials(tmp_path):
    credentials = Credentials(tmp_path / "credentials")
    credentials.enrol("first")
    return credentials


@pytest.fixture
def host(tmp_path, credentials, stack):
    """The listener, and its recording."""
    listener = Listener(":0", credentials)
    stack.enter_context(Recorder(tmp_path / "stream.epl", [listener]))
    return listener, tmp_path / "stream.epl"


def pem_of(files, path):
    certificate = ssl.DER_cert_to_PEM_cert(files["certificate"])
    path.write_text(certificate + ssl.DER_cert_to_PEM_cert(files["key"]).replace("CERTIFICATE", "EC PRIVATE KEY"))
    return path


def connect(listener, identity=None, *, tls=True):
    client = socket.create_connection(listener.address, timeout=20)
    if not tls:
        return client
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if identity:
        context.load_cert_chain(identity)
    return context.wrap_socket(client)


def said_to(listener, identity=None, **options):
    """What the host says to a client that sends it a whole stream."""
    with suppress(ssl.SSLError, ConnectionError), connect(listener, identity, **options) as client:
        client.sendall(b"".join(valid_frames()))
        return client.recv(100)
    return b""


def until(condition):
    deadline_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def test_only_an_enrolled_client_adds_data_or_hears_anything(host, credentials, tmp_path):
    listener, stream = host
    foreign = pem_of(Credentials(tmp_path / "another study").enrol("wrist"), tmp_path / "foreign.pem")
    revoked = pem_of(credentials.enrol("lost"), tmp_path / "revoked.pem")
    connect(listener, revoked).close()
    next((credentials.folder / "nodes").glob("lost-*")).unlink()
    assert b"#" not in said_to(listener, tls=False)
    for identity in (None, foreign, revoked, credentials.folder / "host.pem"):
        assert said_to(listener, identity) == b""
    until(lambda: listener.refused >= 5)
    assert stream.read_bytes() == b""

    with connect(listener, pem_of(credentials.enrol("wrist"), tmp_path / "own.pem")) as client:
        client.sendall(b"".join(valid_frames()))
        assert client.recv(100).startswith(b"#")
        until(lambda: stream.read_bytes() == b"".join(valid_frames()))


def test_idle_clients_are_bounded_and_do_not_hold_up_a_node(host, credentials, tmp_path, stack, unix_port):
    listener, stream = host
    folder = tmp_path / "wrist"
    wifi = {"wifi.ssid": "ward 7", "wifi.password": "correct horse"}
    install(folder, listener.address[1], credentials.folder, **wifi)
    (folder / "epochlet" / "network.py").write_text(network_module())
    idle_clients = [stack.enter_context(connect(listener, tls=False)) for _ in range(MOST_UNAUTHENTICATED + 10)]
    for idle_client in idle_clients[:10]:
        with suppress(ConnectionError):
            assert idle_client.recv(1) == b""
    idle_clients[-1].sendall(b"\x16\x03\x01\x02")  # the start of a greeting that never ends
    node = start_node(stack, folder, QUIET_LIFE)
    assert node.wait(listening._HANDSHAKE_S - 2) == 0, node.stdout.read()
    assert frames_in(stream.read_bytes()) == logged_by(folder) != {}


@pytest.mark.parametrize("impostor", ["another study's host", "another node"])
def test_a_node_tells_a_false_host_nothing_and_obeys_nothing(credentials, tmp_path, stack, impostor, unix_port):
    other = Credentials(tmp_path / "another study")
    other.enrol("any")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    sibling = pem_of(credentials.enrol("epochlet-host"), tmp_path / "node.pem")
    context.load_cert_chain(sibling if impostor == "another node" else other.folder / "host.pem")
    server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(30)
    install(tmp_path / "wrist", server.getsockname()[1], credentials.folder)
    node = start_node(stack, tmp_path / "wrist", QUIET_LIFE)
    for _ in range(2):  # it disconnects in the handshake, lives on, and tries again
        client = stack.enter_context(server.accept()[0])
        client.settimeout(30)
        with pytest.raises(ssl.SSLError, match=r"UNKNOWN_CA|CERTIFICATE"):
            context.wrap_socket(client, server_side=True)
    assert node.poll() is None


def test_a_nodes_new_connection_replaces_its_old_one(host, credentials, tmp_path):
    identity = pem_of(credentials.enrol("wrist"), tmp_path / "own.pem")
    with connect(host[0], identity) as old:
        assert old.recv(100)
        with connect(host[0], identity) as new, suppress(ConnectionError):
            assert new.recv(100)
            assert old.recv(100) == b""


@pytest.mark.slow
def test_outages_damage_power_cuts_and_a_killed_host(tmp_path, unix_port):
    outcome = simulate(tmp_path, nodes=2, seconds=3600, seed=1, kills=1, timeout_s=180)
    assert outcome.passed, outcome
    assert outcome.damaged_frames and outcome.host_kills == 1


@pytest.mark.slow
def test_the_same_with_nodes_that_sleep(tmp_path, unix_port):
    settings = {"power.sleep": True, "power.sync_s": 300}
    outcome = simulate(tmp_path, nodes=2, seconds=3600, seed=1, kills=1, timeout_s=300, settings=settings)
    assert outcome.passed, outcome
    assert outcome.syncs >= 12 and outcome.radio_on_percent < 10


@pytest.mark.slow
def test_pull_ends_when_a_sleeping_node_has_handed_over_its_log(credentials, tmp_path, cli, monkeypatch, unix_port):
    monkeypatch.setenv(FOLDER_VARIABLE, str(credentials.folder))
    monkeypatch.setattr("epochlet._acquisition.pulling._PATIENCE_S", 0.5)
    monkeypatch.setattr("epochlet._acquisition.pulling._LATECOMERS_S", 0)
    folder, port = tmp_path / "wrist", free_port()
    install(folder, port, credentials.folder, **{"power.sleep": True, "power.sync_s": 3000})
    arguments = "pull", "--listen", "--bind", f":{port}", "-o", tmp_path / "out"
    status, _, said = cli(*arguments)
    assert status == 2 and "--wait" in said
    with ExitStack() as stack:
        life = QUIET_LIFE | {"outages_s": [[0, 600]]}
        threading.Timer(1, start_node, (stack, folder, life)).start()
        monkeypatch.setattr("epochlet._acquisition.pulling._PATIENCE_S", 30)
        status, _, said = cli(*arguments, "--wait", 3)
    assert status == 0 and "unsent" not in said, said
    assert frames_in((tmp_path / "out" / "stream.epl").read_bytes()) == logged_by(folder) != {}


def test_the_host_listens_on_loopback_unless_told_otherwise():
    assert [parse_address(text) for text in (None, ":9", "192.0.2.1")] == [
        ("127.0.0.1", 7465),
        ("127.0.0.1", 9),
        ("192.0.2.1", 7465),
    ]
    with pytest.raises(InputError, match="--bind"):
        parse_address(":70000")


def test_a_port_in_use_and_missing_credentials_are_explained(host, credentials, tmp_path, cli, monkeypatch):
    for folder, message in ((credentials.folder, "Cannot listen"), (tmp_path / "none", "no credentials")):
        monkeypatch.setenv(FOLDER_VARIABLE, str(folder))
        status, _, said = cli("record", "--listen", "--bind", f":{host[0].address[1]}", "-o", tmp_path / "out")
        assert status == 2 and message in said


@pytest.mark.skipif(sys.platform == "win32", reason="has no such permissions")
def test_the_hosts_key_is_private_and_no_nodes_key_is_kept(credentials):
    assert stat.S_IMODE(os.stat(credentials.folder / "host.pem").st_mode) == 0o600  # noqa: PTH116
    credentials.enrol("../../outside")
    kept = list((credentials.folder / "nodes").iterdir())
    assert len(kept) == 2 and not any("PRIVATE" in path.read_text() for path in kept)
