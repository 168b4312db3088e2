"""What differs between systems and between kinds of port. Windows is a stand-in here."""

import socket
import sys
import threading
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217

from epochlet._acquisition import keyboard
from epochlet._board import ports


class Bridge:
    """The serial bridge of an ESP32 board, whose chip is reset by RTS without DTR. It behaves as under Windows."""

    def __init__(self):
        self.__dict__.update(dtr=True, rts=True, is_open=False, lines={"dtr": False, "rts": False}, resets=0)

    def __setattr__(self, name, value):
        self.__dict__[name] = value
        if name in self.lines and self.is_open:
            self.lines[name] = value
            self.resets += self.lines == {"dtr": False, "rts": True}

    def open(self):
        self.is_open = True
        self.rts, self.dtr = self.rts, self.dtr

    def close(self):
        self.dtr, self.rts = False, False
        self.is_open = False


def test_opening_and_closing_do_not_reset_an_esp32_on_windows(monkeypatch):
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ports.list_ports, "comports", lambda: [SimpleNamespace(vid=0x10C4, device="COM3")])
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: Bridge())
    port = ports.open_port("com3")
    assert port.lines == {"dtr": True, "rts": True}
    ports.close_port(port)
    assert (port.resets, port.is_open) == (0, False)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_a_port_on_another_computer_opens_through_rfc_2217():
    def echo(server):
        with server.accept()[0] as line:
            manager = rfc2217.PortManager(serial.serial_for_url("loop://"), SimpleNamespace(write=line.sendall))
            while data := line.recv(1024):
                line.sendall(b"".join(manager.filter(data)))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=echo, args=(server,), daemon=True).start()
        with ports.open_port(f"rfc2217://127.0.0.1:{server.getsockname()[1]}") as port:
            port.write(b"#")
            assert any(port.read(1) == b"#" for _ in range(200))


def test_arrow_keys_on_windows_add_nothing_to_a_marker(monkeypatch):
    keys, typist = list("d\xe0Kéj\xe0 \0;vu\r"), keyboard.Keyboard(edit=True)
    console = SimpleNamespace(kbhit=lambda: keys or typist._done.set(), getwch=lambda: keys.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    monkeypatch.setattr(keyboard, "sys", SimpleNamespace(platform="win32"))
    typist._read(terminal=True)
    assert list(typist.lines()) == ["déjà vu"]
