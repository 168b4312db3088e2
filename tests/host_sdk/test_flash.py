import shutil
import struct
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import pytest

from epochlet import EpochletWarning, InputError
from epochlet._board import bootsel, flashing
from epochlet._board.credentials import FOLDER_VARIABLE
from epochlet._board.flashing import flash
from epochlet._board.links.wifi import Wifi
from epochlet._engines.machine_code import Kernel
from tests.host_sdk.pty_board import PtyBoard

X64 = b", 2822, "  # `_mpy` among the board's answers
QUICK = {"window_s": 0.32, "hop_s": 0.1, "frame_s": 0.2}


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr("epochlet._board.console._PATIENCE_S", 10)


@pytest.fixture
def board(tmp_path):
    board = PtyBoard(tmp_path)
    yield board
    board.close()


@pytest.fixture(scope="module")
def flashed(tmp_path_factory):
    """The files of a flashed board."""
    board = PtyBoard(tmp_path_factory.mktemp("board"))
    flash(board.port, "tremor", "synthetic", settings=QUICK)
    board.close()
    return board.flash


@pytest.fixture
def node(flashed, tmp_path):
    shutil.copytree(flashed, tmp_path / "flash")
    board = PtyBoard(tmp_path)
    assert board.is_running()
    yield board
    board.close()


def test_flashing_over_a_running_node_then_recording(node, cli, tmp_path):
    before = node.files()
    changes = ["--set", "node=wrist", "--set", "epoch_s=0.64", "--set", "frame_s=0.2"]
    status, out, _ = cli("flash", "--port", node.port, "--profile", "motor", "--sensor", "synthetic", *changes)
    assert status == 0 and "wrist is running" in out
    after = node.files()
    assert "epochlet/epochlet_node/extractors/motor.mpy" in after
    assert not [name for name in after if any(word in name for word in ("tremor", "harness", "_thumb", "before"))]
    assert int(after["epochlet.boot"]) > int(before["epochlet.boot"])

    status, _, err = cli("record", "--port", node.port, "-o", tmp_path / "live", "--duration", 1.2)
    assert status == 0 and "Warning" not in err
    motor = pd.read_csv(tmp_path / "live" / "motor.csv")
    assert set(motor["node"]) == {"wrist"} and motor["dominant_hz"].between(4, 6.5).all()
    assert pd.read_csv(tmp_path / "live" / "gaps.csv").empty


def test_mpremote_gets_in_and_record_starts_the_node_again(node, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("epochlet._acquisition.serial_source._GREETING_S", 0.1)
    command = [sys.executable, "-m", "mpremote", "connect", node.port, "eval", "6 * 7"]
    assert subprocess.run(command, capture_output=True, text=True, timeout=30).stdout.strip() == "42"
    status, _, err = cli("record", "--port", node.port, "-o", tmp_path / "live", "--duration", 2)
    assert status == 0 and "Restarting it" in err
    assert pd.read_csv(tmp_path / "live" / "tremor.csv")["tremor"].mean() == 1


def test_validate_checks_a_running_board_and_leaves_it_running(node, cli, tmp_path):
    pd.DataFrame({"x": [0.2, 0, -0.2, 0] * 60, "y": 0.0, "z": 1.0}).to_csv(tmp_path / "a.csv", index=False)
    before = node.files()
    arguments = ("--profile", "tremor", "--rate", 100, "--units", "g", "--port", node.port)
    status, out, err = cli("validate", tmp_path / "a.csv", *arguments)
    assert status == 0 and "the same bytes as on the host engine" in out, err
    assert node.is_running()
    assert node.files() | {"epochlet.boot": b""} == before | {"epochlet.boot": b""}


def test_an_interrupted_flash_keeps_main_and_can_be_run_again(board):
    (board.flash / "main.py").write_text("print('mine')")
    (board.flash / "main.before-epochlet.py").write_text("print('older')")
    copied = []

    def interrupt(step, share):
        if step.startswith("Copying") and share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), pytest.warns(match="main.before-epochlet-2.py"):
        flash(board.port, "tremor", "synthetic", settings=QUICK, progress=interrupt)
    assert "main.py" not in board.files()
    flash(board.port, "tremor", "synthetic", settings=QUICK, progress=lambda step, _: copied.append(step))
    files = board.files()
    assert (files["main.before-epochlet.py"], files["main.before-epochlet-2.py"]) == (
        b"print('older')",
        b"print('mine')",
    )
    assert copied.count("Copying and verifying") < 0.8 * len(files)
    assert board.is_running()


@pytest.mark.parametrize(
    ("mpy", "message"),
    [(0xA06, "version 6.2"), (0x805, "version 5.0"), (0x306, "architecture 0"), (0x3306, "architecture 12")],
)
def test_an_unsuitable_board_is_refused_before_anything_is_copied(board, mpy, message):
    board.to_host = lambda data: data.replace(X64, b", %d, " % mpy)
    with pytest.raises(InputError, match=message):
        flash(board.port, "tremor", "synthetic")
    assert not board.files()


def test_another_architecture_gets_its_own_build_and_no_start_without_the_self_test(board, cli):
    board.to_host = lambda data: data.replace(X64, b", %d, " % 0x2B06)
    status, _, err = cli("flash", "--port", board.port, "--profile", "tremor", "--sensor", "synthetic")
    files = board.files()
    assert files["epochlet/epochlet_node/startup.mpy"][2] >> 2 == 10  # xtensawin, which this one cannot load after all
    assert status == 1 and "self-test" in err and "main.py" not in files


def test_a_thumb_build_without_the_inline_assembler_gets_no_assembly(board, monkeypatch):
    board.to_host = lambda data: data.replace(X64, b", %d, " % 0x1306)
    monkeypatch.setattr(flashing, "_test_or_fall_back", lambda *_: 1 / 0)  # this one cannot run Thumb after all
    with pytest.raises(ZeroDivisionError):
        flash(board.port, "tremor", "synthetic")
    files = board.files()
    assert files["epochlet/epochlet_node/startup.mpy"][2] >> 2 == 4  # armv6m
    assert not [name for name in files if "_thumb" in name]


def test_compiled_kernels_that_fail_the_self_test_give_way_to_viper(node, monkeypatch):
    returns_zero = Kernel(bytes.fromhex("b801000000 c3").ljust(16, b"\0"), 8)  # mov eax, 1; ret
    kernels = {"fixed_point._channels": {"take_channel": returns_zero}}
    monkeypatch.setattr("epochlet._engines.linking.program.compiled_kernels", lambda name, *_: kernels.get(name, {}))
    with pytest.warns(EpochletWarning, match="has the viper kernels"):
        flash(node.port, "tremor", "synthetic", settings=QUICK)
    assert node.is_running()
    assert not [name for name, content in node.files().items() if returns_zero.code in content]


def test_a_wrong_answer_fails_the_self_test(node):
    node.to_board = lambda data: data.replace(
        b"print(answers(node_config, ", b"node_config['extractors'][0]['axes']=3;print(answers(node_config, "
    )
    with pytest.raises(flashing.SelfTestError, match="checksums"):
        flash(node.port, "tremor", "synthetic", settings=QUICK | {"threshold_g": 0.1})
    assert "main.py" not in node.files()


def test_a_wifi_node_with_no_room_for_tls_is_not_started(node, tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "credentials"))
    monkeypatch.setattr(Wifi, "needs", replace(Wifi.needs, heap_bytes=(1 << 24,)))  # the whole heap of this board
    with pytest.raises(InputError, match="need more memory"):
        flash(node.port, "tremor", "synthetic", settings=QUICK | {"link.kind": "wifi", "wifi.host": "127.0.0.1"})
    assert "main.py" not in node.files()


def test_a_file_that_is_written_wrongly_is_noticed(node):
    node.to_board = lambda data: data.replace(b"'epochlet.json', 'wb', b'ey", b"'epochlet.json', 'wb', b'fy")
    with pytest.raises(InputError, match=r"epochlet\.json reads back differently"):
        flash(node.port, "tremor", "synthetic")


def test_a_board_that_needs_two_seconds_to_boot_is_asked_again(node):
    awake_s = time.monotonic() + 2
    node.to_board = lambda data: data if time.monotonic() > awake_s else b""
    assert flash(node.port, "tremor", "synthetic", settings=QUICK).node == "synthetic-123456"


@pytest.mark.parametrize("answer", [0x12, 0xEA])
def test_a_look_alike_sensor_is_refused(node, answer):
    node.chip.write_bytes(bytes([0x68, answer]))
    before = node.files()["epochlet.json"]
    with pytest.raises(InputError, match=f"address 0x68 is no MPU-6050: its register 0x75 reads {answer:#x}"):
        flash(node.port, "tremor", "MPU-6050", settings={"sda": 4, "scl": 5})
    assert node.files()["epochlet.json"] == before and node.is_running()


def test_an_absent_sensor_is_warned_of_when_flashing_and_when_recording(node, cli, tmp_path):
    with pytest.warns(match="No LIS3DH answers at I2C address 0x18 or 0x19"):
        flash(node.port, "tremor", "lis3dh", settings={"sda": 4, "scl": 5})
    status, _, err = cli("record", "--port", node.port, "-o", tmp_path / "live", "--duration", 0.5)
    assert status == 0 and "No LIS3DH answers" in err


def uf2(path, family, blocks=2):
    header = (struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 0, 256, n, 2, family) for n in range(blocks))
    path.write_bytes(b"".join(block.ljust(512, b"\0") for block in header))
    return path


def test_a_blank_rp2_gets_its_image_first(node, tmp_path, monkeypatch):
    drive = tmp_path / "RPI-RP2"
    drive.mkdir()
    (drive / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
    monkeypatch.setattr(bootsel, "_mount_points", lambda: [tmp_path, drive])
    for module in (bootsel, flashing):
        monkeypatch.setattr(module, "likely_ports", lambda: [node.port for _ in drive.glob("*.uf2")])
    for image, message in [
        (None, "BOOTSEL mode.*--uf2"),
        (uf2(tmp_path / "half.uf2", 0xE48BFF56, blocks=1), "not a whole UF2"),
        (uf2(tmp_path / "pico2.uf2", 0xE48BFF59), "another chip"),
    ]:
        with pytest.raises(InputError, match=message):
            flash(None, "tremor", "synthetic", uf2=image)
    image = uf2(tmp_path / "pico.uf2", 0xE48BFF56)
    assert flash(None, "tremor", "synthetic", settings=QUICK, uf2=image).port == node.port
    assert (drive / "micropython.uf2").read_bytes() == image.read_bytes()
