"""This host's Bluetooth nodes, as a source for the recorder. They may come and go."""

from collections.abc import Callable

from epochlet._acquisition.recorder import Recorder
from epochlet._board.bluetooth.central import Central
from epochlet._board.credentials import Credentials


class BleSource:
    """Raises InputError at once if this computer has no credentials, no adapter or no permission."""

    def __init__(self, credentials: Credentials | None = None) -> None:
        self.met = False  # whether any node has been authenticated
        self._central = Central(credentials)

    def run(self, recorder: Recorder) -> None:
        def admit(address: str, certificate: bytes, send: Callable[[bytes], None]) -> _Node:
            self.met = True
            return _Node(recorder, address, send)

        self._central.run(admit, recorder.stopping)

    def explain_silence(self, elapsed_s: float) -> str:
        if self.met:
            return "A Bluetooth node connected, but left before it had sent anything. Bring it closer."
        return self._central.last_failure or (
            f"No Bluetooth node of this computer was in range for {elapsed_s:.0f} s. Check that it is on and near, "
            f'and was flashed with link.kind = "ble" and the credentials in {self._central.credentials.folder}. '
            "A node that sleeps advertises only every power.sync_s, so give --duration or --wait at least that."
        )


class _Node:
    def __init__(self, recorder: Recorder, address: str, send: Callable[[bytes], None]) -> None:
        self._recorder = recorder
        self._connection = recorder.connect(address, send)
        self._connection.protocol.slotted = True

    def receive(self, data: bytes) -> None:
        if not self._recorder.failure:
            self._connection.receive(data)

    def close(self) -> None:
        self._connection.close(torn=False)
