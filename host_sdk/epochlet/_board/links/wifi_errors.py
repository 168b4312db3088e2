"""What each error of the Wi-Fi link means to the person who is flashing the node."""

from collections.abc import Mapping
from typing import Any

from epochlet._board.installation import BoardFacts
from epochlet_node import link

# A node may well be flashed far from its network, or before its host is listening. No other error goes away by itself.
MAY_PASS = (link.NETWORK_NOT_FOUND, link.HOST_UNREACHABLE, link.CONNECTION_REFUSED, link.CONNECTION_LOST)

_CAUSES = {
    link.NETWORK_NOT_FOUND: (
        "The network {ssid!r} was not found. If it should be in range, check wifi.ssid, and that it is on 2.4 GHz."
    ),
    link.WRONG_PASSWORD: "The network {ssid!r} refused the password. Correct wifi.password.",
    link.SECURITY_MISMATCH: (
        "The network {ssid!r} is in range, but its security does not suit the board: it may be WPA3 only, want a "
        "user name, or differ from wifi.password in whether it has a password at all."
    ),
    link.JOIN_FAILED: "The board could not join the network {ssid!r}. Check wifi.password, and whom it admits.",
    link.NO_IP_ADDRESS: "The board joined the network {ssid!r}, but got no IP address. Check its DHCP server.",
    link.HOST_UNREACHABLE: (
        "The host {host} is unreachable from the network. Check wifi.host, that its firewall admits TCP port {port}, "
        "and that the network lets its devices reach each other."
    ),
    link.CONNECTION_REFUSED: (
        "The node reached {host}, which refused the connection on port {port}. Start `epochlet record --listen "
        "--bind {host}:{port}` there."
    ),
    link.HOST_CERTIFICATE_REFUSED: (
        "The node refused the certificate of the host at {host}:{port}, which has other credentials than this "
        "computer. Copy {credentials} there, or correct wifi.host."
    ),
    link.NODE_CERTIFICATE_REFUSED: (
        "The host at {host}:{port} broke off the handshake, as it does when it refuses a node's certificate. Each "
        "flash makes a new one, so copy {credentials} there again."
    ),
    link.TLS_FAILED: "The TLS handshake with {host}:{port} failed. Check that `epochlet record` has this port.",
    link.CONNECTION_LOST: "The node connected to {host}:{port}, and lost the connection at once.",
    link.LINK_OUT_OF_MEMORY: "The board has too little memory left for TLS. Use shorter windows or fewer profiles.",
}
_LIKE_WPA3 = (link.NETWORK_NOT_FOUND, link.WRONG_PASSWORD, link.SECURITY_MISMATCH, link.JOIN_FAILED)
_FIRST_WITH_WPA3 = (1, 25)  # on a Pico W


def explain_link_error(error: int, code: int, wifi: Mapping[str, Any], facts: BoardFacts, credentials: object) -> str:
    """`wifi` holds the [wifi] settings, and `credentials` the folder that holds them."""
    cause = _CAUSES[error].format(ssid=wifi["ssid"], host=wifi["host"], port=wifi["port"], credentials=credentials)
    if error in _LIKE_WPA3 and facts.platform == "rp2" and facts.version < _FIRST_WITH_WPA3:
        cause += " If the network is WPA3 only, install MicroPython 1.25 or later."
    return f"{cause} (The board's code is {code}.)" if code else cause
