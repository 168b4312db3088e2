"""The Bluetooth link. The node is the installed firmware under real MicroPython, and the host bleak over Bumble."""

import asyncio
import ssl
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, suppress
from unittest import mock

import numpy as np
import pytest
from bleak import BleakClient, BleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

import epochlet
from benchmarks import body_network
from benchmarks.body_network import frames_in, logged_by, start_node, start_timed_node
from benchmarks.virtual_radio import bleak_backend
from benchmarks.virtual_radio.air import Air
from epochlet._acquisition.ble_source import BleSource
from epochlet._acquisition.recorder import Recorder
from epochlet._board.bluetooth import central
from epochlet._board.bluetooth.stream import PacketStream, SecureStream
from epochlet._board.commands import encode_command
from epochlet._board.credentials import FOLDER_VARIABLE, Credentials
from epochlet_node.commands import EMPTY_LOG, HELLO
from epochlet_node.links.gatt_stream import TO_HOST_UUID, TO_NODE_UUID, WINDOW, service_uuid
from tests.host_sdk.pty_board import PtyBoard

LIFE = {"seconds": 300, "outages_s": [], "power_cuts_s": [], "damage": 0, "seed": 1}
NAME = "ward7-left-wrist"
HEART_RATE, MEASUREMENT = (f"0000{number}-0000-1000-8000-00805f9b34fb" for number in ("180d", "2a37"))


class Ward:
    """Nodes and this process's adapter in one air."""

    def __init__(self, root, stack):
        self.root, self.stack = root, stack
        self.credentials = Credentials(root / "credentials")
        self.stream = root / "stream.epl"
        self.air = stack.enter_context(Air())
        stack.enter_context(bleak_backend.virtual_adapter(self.air.host_port))

    def install(self, name, stack="btstack", settings=None, profile="motor", credentials=None, **radio):
        folder = self.root / name
        body_network.install(folder, 0, credentials or self.credentials.folder, profile, "ble", **(settings or {}))
        return self.air.equip(folder, folder / "epochlet", stack, **radio)

    def live(self, name, **life):
        """On a simulated clock. It ends once its log has been handed over."""
        return start_node(self.stack, self.root / name, LIFE | life)

    def wear(self, name):
        """In real time."""
        return start_timed_node(self.stack, self.root / name)

    def assert_served(self, node, name=NAME):
        with Recorder(self.stream, [BleSource()]):
            assert node.wait(90) == 0, node.stdout.read()
        assert frames_in(self.stream.read_bytes()) == logged_by(self.root / name) != {}

    @property
    def service(self):
        return str(uuid.UUID(bytes=service_uuid(self.credentials.host_certificate())))


@pytest.fixture
def ward(tmp_path, monkeypatch, unix_port):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "credentials"))
    with ExitStack() as stack:
        yield Ward(tmp_path, stack)


def until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


@asynccontextmanager
async def connected(service):
    """A client with no credentials, and an event that is set when the node has sent it away."""
    gone = asyncio.Event()
    device = await BleakScanner.find_device_by_filter(lambda *_: True, 60, service_uuids=[service])
    async with BleakClient(device, lambda _: gone.set()) as client:
        yield client, gone


async def visit(service, respond):
    """`respond(notification)` gives the packets to write; first with None. Returns what the node sent."""
    heard, unanswered = [], asyncio.Queue()

    async def talk(client):
        with suppress(BleakError):
            await client.start_notify(TO_HOST_UUID, lambda _, data: (heard.append(data), unanswered.put_nowait(data)))
            notification = None
            while True:
                for packet in respond(notification):
                    await client.write_gatt_char(TO_NODE_UUID, packet, response=False)
                notification = bytes(await unanswered.get())

    async with connected(service) as (client, gone):
        talking = asyncio.create_task(talk(client))
        await asyncio.wait_for(gone.wait(), 20)
        talking.cancel()
    return b"".join(packet[1:] for packet in heard)


def saying(data):
    """Keeps to the stream's protocol, and answers the node's first words with this."""
    packets, unsaid = PacketStream(), [data]

    def respond(notification):
        if notification:
            packets.take(notification)
            packets.unsent += unsaid.pop() if unsaid else b""
        return iter(lambda: packets.next_packet(244), None)

    return respond


def posing_with(pem):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    stream = SecureStream(context)

    def respond(notification):
        with suppress(ssl.SSLError):
            assert not (notification and stream.take(notification))
        return iter(lambda: stream.packets.next_packet(244), None)

    return respond


def tls_records(data):
    """Their types, and of a handshake record the type of its first message."""
    while len(data) > 5:
        yield (data[0], data[5]) if data[0] == 22 else data[0]
        data = data[5 + int.from_bytes(data[3:5]) :]


CLIENT_HELLO, ALERT = (22, 1), 21
SERVER_HELLO_DONE = b"\x16\x03\x03\x00\x04\x0e\x00\x00\x00"


@pytest.mark.parametrize(
    ("stack", "mtu", "buffers"), [("btstack", 23, 2), ("nimble", 23, 3), ("btstack", 517, 8), ("nimble", 100, 12)]
)
def test_a_log_arrives_whole_and_the_queue_never_exceeds_the_window(ward, stack, mtu, buffers):
    ward.air.link.interval_s = 0.0075  # so that notifications back up
    radio = ward.install(NAME, stack, mtu=mtu, buffers=buffers)
    ward.assert_served(ward.live(NAME))
    assert max(map(len, radio.notified)) == min(mtu, 247) - 3
    if stack == "nimble" and buffers < WINDOW:
        assert radio.refusals and radio.longest_queue == buffers
    else:
        assert 2 < radio.longest_queue <= WINDOW
    assert radio.connections == 1

    on_air = b"".join([*radio.advertised, *(packet[1:] for packet in radio.notified)])
    assert b"epochlet-host" in on_air, "the handshake itself is in the clear"
    assert b"wrist" not in on_air and b"ward7" not in on_air
    assert radio.advertised == {b"\x02\x01\x06\x11\x07" + uuid.UUID(ward.service).bytes[::-1], b""}


@pytest.mark.slow
@pytest.mark.parametrize("stack", ["btstack", "nimble"])
def test_a_stranger_gets_nothing_and_the_host_is_served_afterwards(ward, stack):
    radio = ward.install(NAME, stack, {"ble.handshake_s": 2})
    ward.assert_served(ward.live(NAME, seconds=30))
    earlier_session = b"".join(packet[1:] for packet in radio.written)
    other = Credentials(ward.root / "another study")
    other.enrol("any")
    node = ward.live(NAME)

    async def idle():
        async with connected(ward.service) as (_, gone):
            await asyncio.wait_for(gone.wait(), 20)

    asyncio.run(idle())
    visitors = {
        "stalls in the handshake": saying(b"\x16\x03\x03\x10\x00"),
        "sends commands in the clear": saying(encode_command(HELLO) + encode_command(EMPTY_LOG)),
        "has other credentials": posing_with(other.folder / "host.pem"),
        "replays a whole session": saying(earlier_session),
        "replays the first flight": saying(earlier_session[: earlier_session.index(SERVER_HELLO_DONE) + 9]),
        "ignores the window": lambda notification: [b"\0" + bytes(200)] * 40 * (notification is None),
        "acknowledges what was never sent": lambda notification: [b"\0"] if notification is None else [b"\x40"],
    }
    for kind, respond in visitors.items():
        records = set(tls_records(asyncio.run(visit(ward.service, respond))))
        assert records <= {CLIENT_HELLO, ALERT}, kind
        assert CLIENT_HELLO in records or kind == "ignores the window", kind
    ward.assert_served(node)


@pytest.mark.slow
def test_a_stranger_who_will_not_disconnect_is_cut_off_with_the_radio(ward):
    radio = ward.install(NAME, "nimble", {"ble.handshake_s": 2}, never_disconnects=True)
    node = ward.live(NAME)
    asyncio.run(visit(ward.service, saying(b"")))
    until(lambda: radio.starts == 2)
    ward.assert_served(node)


@pytest.mark.slow
def test_record_finds_only_its_own_nodes_beside_a_cable_and_wifi(ward):
    board = PtyBoard(ward.root)
    ward.stack.callback(board.close)
    epochlet.flash(board.port, "motor", "synthetic", settings={"node": "cable"})
    port = body_network.free_port()
    body_network.install(ward.root / "chest", port, ward.credentials.folder)
    ward.install("left", "btstack")
    ward.install("right", "nimble")
    foreign = ward.install("foreign", credentials=ward.root / "another study")
    ward.install("lost")
    next((ward.credentials.folder / "nodes").glob("lost-*")).unlink()
    for name in ("chest", "left", "right", "foreign", "lost"):
        ward.wear(name)
    names = set()
    with (
        pytest.warns(epochlet.EpochletWarning, match="F0:00:00:00:00:04 was refused"),
        epochlet.record(board.port, out=ward.root / "out", listen=f":{port}", ble=True, duration_s=60) as live,
    ):
        for table, rows in live:
            names |= set(rows["node"]) if table == "motor" else set()
            if len(names) >= 4 and "refused" in live.bluetooth._central.last_failure:
                live.stop()
    assert names == {"cable", "chest", "left", "right"}
    assert foreign.advertised and not foreign.connections


@pytest.mark.slow
def test_pull_empties_a_node_that_a_stranger_visited_and_its_status_tells(ward, monkeypatch):
    monkeypatch.setattr("epochlet._acquisition.pulling._BLUETOOTH_LATECOMERS_S", 0)
    ward.install(NAME)
    ward.wear(NAME)
    asyncio.run(visit(ward.service, saying(b"GET / HTTP/1.1\r\n")))
    tables = epochlet.pull(out=ward.root / "out", ble=True)
    assert tables["motor"]["time_s"].min() == 0 and tables["motor"]["wall_time"].notna().all()
    assert set(tables["status"]["link_error"].dropna()) == {"client not authenticated"}


@pytest.mark.slow
def test_a_sleeping_node_turns_its_radio_on_only_for_transfers(ward):
    radio = ward.install(NAME, settings={"power.sleep": True, "power.sync_s": 300})
    node = ward.live(NAME, seconds=800)
    asyncio.run(visit(ward.service, saying(b"GET / HTTP/1.1\r\n")))
    ward.assert_served(node)
    assert 3 <= radio.starts <= 5
    assert radio.connections == radio.starts + 1, "the stranger cost the host no transfer"


@pytest.mark.slow
def test_a_node_leaves_a_host_that_has_fallen_silent(ward):
    """BlueZ keeps the connections of a program that is killed."""

    def greet(address, certificate, send):
        send(b"\r")
        return mock.Mock()

    radio = ward.install(NAME)
    ward.wear(NAME)
    stopping = threading.Event()
    with mock.patch.object(central, "_SILENCE_S", 600), ThreadPoolExecutor(1) as pool:
        pool.submit(central.Central().run, greet, stopping)
        try:
            until(lambda: radio.connections == 2)
        finally:
            stopping.set()


@pytest.mark.slow
def test_cuts_in_mid_frame_power_cuts_and_a_killed_host(tmp_path, monkeypatch, unix_port):
    monkeypatch.setattr(body_network, "_CUT_CHANCE", 0.02)
    outcome = body_network.simulate(tmp_path, nodes=2, seconds=1800, seed=1, kills=1, timeout_s=180, link="ble")
    assert outcome.passed, outcome
    assert outcome.mid_frame_cuts and outcome.host_kills == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*cut short")
def test_any_app_reads_the_heart_rate_and_the_host_is_served_beside_it(ward):
    with pytest.warns(epochlet.EpochletWarning, match="anyone in range"):
        ward.install(NAME, "nimble", {"ble.heart_rate": True, "ble.handshake_s": 2, "linked": True}, "ecg")
    ward.wear(NAME)
    measurements = []

    async def watch():
        async with connected(HEART_RATE) as (client, gone):
            await client.start_notify(MEASUREMENT, lambda _, data: measurements.append(bytes(data)))
            with Recorder(ward.stream, [await asyncio.to_thread(BleSource)]):
                await asyncio.to_thread(until, lambda: sum(len(each) > 2 for each in measurements) >= 5)
                assert not gone.is_set()
                return list(measurements)

    seen = asyncio.run(watch())
    assert all(
        each == b"\x04\x00" or (each[0] & 0x0F == 6 and bool(each[0] & 0x10) == (len(each) > 2)) for each in seen
    )
    rr_ms = np.frombuffer(b"".join(each[2:] for each in seen), "<u2") / 1.024
    beats_ms = 1000 * np.diff(epochlet.decode(ward.stream)["beats"]["time_s"])
    runs = np.lib.stride_tricks.sliding_window_view(beats_ms, len(rr_ms))
    assert np.abs(runs - rr_ms).max(axis=1).min() <= 0.5
    assert seen[-1][1] == pytest.approx(60_000 / rr_ms[-4:].mean(), abs=0.5)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (BleakBluetoothNotAvailableError("", Reason.NO_BLUETOOTH), "has no Bluetooth LE adapter"),
        (BleakBluetoothNotAvailableError("", Reason.POWERED_OFF), "turned off"),
        (BleakBluetoothNotAvailableError("", Reason.DENIED_BY_USER), "no permission"),
        (BleakDBusError("org.freedesktop.DBus.Error.AccessDenied", []), "no permission"),
        (BleakDBusError("org.freedesktop.DBus.Error.ServiceUnknown", []), "BlueZ is not running"),
        (BleakError("the driver's words"), "the driver's words"),
        (None, "No Bluetooth node of this computer was in range"),
    ],
)
def test_each_reason_for_silence_has_its_own_message(ward, cli, monkeypatch, error, message):
    async def fail(scanner):
        raise error

    ward.credentials.enrol(NAME)
    if error:
        monkeypatch.setattr(bleak_backend._Scanner, "start", fail)
    monkeypatch.setattr("epochlet._acquisition.pulling._PATIENCE_S", 0.2)
    for command in (["record", "--duration", 0.2], ["pull"]):
        status, _, said = cli(*command, "--ble", "-o", ward.root / "out")
        assert status == 2 and message in " ".join(said.split())
    assert not (ward.root / "out" / "stream.epl").exists()


def test_an_adapter_that_goes_and_comes_back_is_waited_for(ward, monkeypatch):
    start, errors = bleak_backend._Scanner.start, [BleakBluetoothNotAvailableError("", Reason.POWERED_OFF)] * 2 + [None]

    async def start_or_fail(scanner):
        if errors and (error := errors.pop()):
            raise error
        await start(scanner)

    monkeypatch.setattr(bleak_backend._Scanner, "start", start_or_fail)
    monkeypatch.setattr("epochlet._board.bluetooth.central._ADAPTER_RETRY_S", 0)
    ward.install(NAME)
    with pytest.warns(epochlet.EpochletWarning, match="turned off.* keeps trying") as warned:
        ward.assert_served(ward.live(NAME, seconds=30))
    assert len(warned) == 1


def test_a_full_disk_ends_the_recording_and_the_node_keeps_its_frames(ward):
    def refuse(arrival):
        raise OSError(28, "No space left on device")

    ward.install(NAME)
    node = ward.live(NAME, seconds=30)
    recorder = Recorder(None, [BleSource()])
    recorder.listeners.append(refuse)
    with recorder:
        until(recorder.stopping.is_set)
    assert recorder.failure.errno == 28
    ward.assert_served(node)


@pytest.mark.slow
def test_bleak_is_imported_only_when_it_is_used():
    code = "import sys, epochlet.cli, epochlet._acquisition.pulling, epochlet._board.sections; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "epochlet._board.links.ble" in loaded and "bleak" not in loaded
