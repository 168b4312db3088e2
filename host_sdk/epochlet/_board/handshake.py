"""The host's end of one TLS handshake, so that `flash` can try a new node's Wi-Fi link before `record` runs."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from epochlet._board.credentials import Credentials

_HANDSHAKE_S = 20
_MOST_CLIENTS = 16  # at once
_POLL_S = 0.1


@contextmanager
def answering(host: str, port: int, certificate: bytes) -> Iterator[None]:
    """Greet the node with this certificate, if it connects. Nothing is acknowledged, so its log stays whole.

    Where this computer cannot listen, as on another's address or a recording's port, the node tries the real host.
    """
    context = Credentials().server_context()
    try:
        server = socket.create_server((host, port))
    except OSError:
        yield
        return
    done = threading.Event()
    places = threading.Semaphore(_MOST_CLIENTS)

    def greet(client: socket.socket) -> None:
        client.settimeout(_HANDSHAKE_S)
        # The node reports how the handshake went, so a failure needs no report from this end.
        with suppress(ssl.SSLError, OSError), client, context.wrap_socket(client, server_side=True) as secure:
            if secure.getpeercert(binary_form=True) == certificate:
                secure.sendall(b"\r")
                done.wait()
        places.release()

    def accept() -> None:
        while not done.is_set():
            if places.acquire(timeout=_POLL_S):
                try:
                    threading.Thread(target=greet, args=(server.accept()[0],), daemon=True).start()
                except OSError:  # nobody has connected yet
                    places.release()

    with server:
        server.settimeout(_POLL_S)
        thread = threading.Thread(target=accept, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
