"""What Bumble's virtual link lacks: connection events, and connections that end without a word."""

import asyncio
import random
from collections import deque
from collections.abc import Callable
from typing import Any

from bumble import hci, ll
from bumble.controller import Controller as BumbleController
from bumble.link import LocalLink

_PACKETS_PER_EVENT = 6  # each way


class Controller(BumbleController):
    """`on_sent` is told of each L2CAP packet that reaches the other end."""

    le_acl_data_packet_length = 251
    le_features = hci.LeFeatureMask.LE_ENCRYPTION  # and no extended advertising
    on_sent: Callable[[int, bytes], None] | None = None

    def on_hci_acl_data_packet(self, packet: Any) -> None:
        """A host goes on sending until it learns that a connection has ended, which is no cause for a warning."""
        if self.find_connection_by_handle(packet.connection_handle):
            super().on_hci_acl_data_packet(packet)

    def on_hci_le_create_connection_cancel_command(self, command: Any) -> Any:
        """Bumble's own goes on connecting."""
        pending, self.pending_le_connection = self.pending_le_connection, None
        if pending:
            cancelled = hci.HCI_LE_Connection_Complete_Event(
                status=hci.HCI_ErrorCode.UNKNOWN_CONNECTION_IDENTIFIER_ERROR,
                connection_handle=0,
                role=hci.Role.CENTRAL,
                peer_address_type=pending.peer_address.address_type,
                peer_address=pending.peer_address,
                connection_interval=0,
                peripheral_latency=0,
                supervision_timeout=0,
                central_clock_accuracy=0,
            )
            asyncio.get_running_loop().call_soon(self.send_hci_packet, cancelled)
        return super().on_hci_le_create_connection_cancel_command(command)


class Link(LocalLink):
    """Packets wait for their connection's next event, every `interval_s`. With 0, they wait for nothing."""

    def __init__(self, interval_s: float) -> None:
        super().__init__()
        self.interval_s = interval_s
        self._waiting: dict[int, deque[bytes]] = {}  # by the identity of the sender's connection
        self._chance = random.Random(0)
        self._phases: dict[frozenset[hci.Address], float] = {}

    def send_acl_data(self, sender: Any, destination: hci.Address, transport: Any, data: bytes) -> None:
        connection = sender.le_connections[destination]
        if id(connection) not in self._waiting:
            self._waiting[id(connection)] = deque()
            self._await_event(connection)
        self._waiting[id(connection)].append(data)

    def send_ll_control_pdu(self, sender_address: hci.Address, receiver_address: hci.Address, packet: Any) -> None:
        receiver = self.find_le_controller(receiver_address)
        if receiver and sender_address in receiver.le_connections:
            receiver.on_ll_control_pdu(sender_address, packet)

    def cut(self, controller: BumbleController, handle: int | None = None) -> None:
        """End one of its connections, or all, as a supervision time-out does. What was waiting is lost."""
        timeout = hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR
        for connection in list(controller.le_connections.values()):
            if handle in (None, connection.handle):
                connection.send_ll_control_pdu(ll.TerminateInd(timeout))
                controller.on_le_disconnected(connection, timeout)

    def power_off(self, controller: BumbleController) -> None:
        controller.host = None
        controller.le_legacy_advertiser.stop()
        self.cut(controller)
        self.controllers.discard(controller)

    def _await_event(self, connection: Any) -> None:
        loop = asyncio.get_running_loop()
        ends = frozenset((connection.self_address, connection.peer_address))
        phase_s = self._phases.setdefault(ends, self._chance.uniform(0, self.interval_s))
        wait_s = self.interval_s and (phase_s - loop.time()) % self.interval_s
        loop.call_later(wait_s, self._run_event, connection)

    def _run_event(self, connection: Any) -> None:
        sender, waiting = connection.controller, self._waiting[id(connection)]
        for _ in range(_PACKETS_PER_EVENT):
            receiver = self.find_le_controller(connection.peer_address)
            if sender.le_connections.get(connection.peer_address) is not connection:
                waiting.clear()
            elif not receiver or connection.self_address not in receiver.le_connections:  # another central came first
                sender.on_le_disconnected(connection, hci.HCI_ErrorCode.CONNECTION_FAILED_TO_BE_ESTABLISHED_ERROR)
            elif waiting:
                packet = waiting.popleft()
                receiver.on_link_acl_data(connection.self_address, connection.transport, packet)
                if sender.on_sent:
                    sender.on_sent(connection.handle, packet)
        if waiting:
            self._await_event(connection)
        else:
            del self._waiting[id(connection)]
