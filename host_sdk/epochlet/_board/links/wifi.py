"""Wi-Fi: the [wifi] section, and trying a new node's connection."""

import ipaddress
import re
from typing import TYPE_CHECKING

from pydantic import Field

from epochlet._board.installation import CREDENTIALS, TLS_BYTES, BoardFacts, Installation, LinkNeeds
from epochlet._board.links.base import LinkKind, buffer_bytes
from epochlet._board.links.wifi_errors import MAY_PASS, explain_link_error
from epochlet._profiles.section import Section
from epochlet.errors import InputError, warn
from epochlet_node.link import NETWORK_NOT_FOUND, SECURITY_MISMATCH
from epochlet_node.progress import REPORTED_S

if TYPE_CHECKING:
    from epochlet._board.starting import Startup
    from epochlet_node.links.wifi import WifiConfig

PORT = 7465

_WITH_RADIO = r"PICO (2 )?W\b|ESP32"

_SCAN = """\
import network
wlan = network.WLAN(network.STA_IF)
try:
    wlan.active(True)
    wlan.disconnect()
    print([found[0] for found in wlan.scan()])
except OSError:
    print([])
"""


class WifiSettings(Section):
    """Used with link.kind = "wifi"."""

    ssid: str = Field("", max_length=32)
    password: str = Field("", repr=False)
    host: str = ""
    port: int = Field(PORT, ge=1, le=65535)

    def check(self, facts: BoardFacts) -> None:
        networked = facts.platform in ("linux", "darwin")  # MicroPython's unix port
        if not networked and not re.search(_WITH_RADIO, facts.machine.upper()):
            raise InputError(
                f"Epochlet has no Wi-Fi link for the {facts.machine}. Use a Pico W or an ESP32, with the MicroPython "
                'built for it; or keep link.kind = "usb", and set log.kind = "flash" to wear it without a cable.'
            )
        if not (self.ssid or networked):
            raise InputError('Wi-Fi needs the name of the network. Set wifi.ssid and wifi.password, e.g. ssid = "lab".')
        if self.password and not 8 <= len(self.password) <= 64:
            raise InputError("wifi.password must have 8 to 64 characters, or none for an open network.")
        try:
            address = ipaddress.IPv4Address(self.host)
        except ValueError:
            address = None
        if address is None or address.is_unspecified or (address.is_loopback and not networked):
            raise InputError(
                f"wifi.host cannot be {self.host!r}. Give the IPv4 address that the recording computer has on that "
                'network, e.g. host = "192.168.1.20".'
            )


class Wifi(LinkKind):
    needs = LinkNeeds("Wi-Fi", log=True, radio=True, credentials=True, heap_bytes=TLS_BYTES)
    section = WifiSettings

    def configure(self, installation: Installation) -> "WifiConfig":
        wifi = self.settings.section("wifi", WifiSettings)
        wifi.check(installation.facts)
        return {
            "module": "links.wifi",
            "class": "Wifi",
            "buffer_bytes": buffer_bytes(installation),
            "on_console": False,
            "ssid": wifi.ssid,
            "password": wifi.password,
            "host": wifi.host,
            "port": wifi.port,
            **CREDENTIALS,
        }

    def start(self, startup: "Startup") -> bool:
        from epochlet._board.credentials import Credentials
        from epochlet._board.handshake import answering

        wifi = self.settings.section("wifi", WifiSettings)
        with answering(wifi.host, wifi.port, startup.files[CREDENTIALS["certificate"]]):
            for connected, error, code in startup.reports(REPORTED_S):  # noqa: B007
                if connected:
                    return True
                if error:
                    break
                startup.progress("Joining the network and connecting to the host", 0)
            else:
                warn(f"The node has not connected to {wifi.host} within {REPORTED_S} s, and reports no error.")
                return False
        if error == NETWORK_NOT_FOUND and _is_in_range(startup, wifi.ssid):
            error = SECURITY_MISMATCH
        cause = explain_link_error(error, code, wifi.model_dump(), startup.facts, Credentials().folder)
        if error not in MAY_PASS:
            url = startup.console.url
            raise InputError(f"{cause} The node at {url} is installed and logs its data, but cannot send it.")
        warn(f"{cause} The node keeps trying.")
        return False


def _is_in_range(startup: "Startup", ssid: str) -> bool:
    """A radio may call a network missing if only its security is wrong. A scan blocks, so it needs the node stopped."""
    startup.console.stop_main()
    names = startup.console.ask(_SCAN)
    next(startup.reports())
    return ssid.encode() in names
