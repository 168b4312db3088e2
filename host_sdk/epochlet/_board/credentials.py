"""The keys and certificates by which a host and its nodes know each other.

There is no authority: each certificate is self-signed, and is trusted by being in the right place. A
node holds its host's. The host holds one file for each node, and never keeps a node's private key.
"""

import os
import re
import ssl
from datetime import UTC, datetime
from pathlib import Path

import platformdirs
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from epochlet._board.installation import CREDENTIALS
from epochlet.errors import InputError, warn

HOST_NAME = CREDENTIALS["host_name"]
FOLDER_VARIABLE = "EPOCHLET_CREDENTIALS"

# Named, as a system's own list may lack CBC, which is all that a Pico W has under MicroPython 1.23.
_CIPHERS = "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES128-SHA256"

# A board has no date when it starts, so any shorter term would lock it out.
_ALWAYS = datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)


class Credentials:
    """A folder: `host.pem` has the host's key and certificate, and `nodes/` the certificates that it accepts."""

    def __init__(self, folder: Path | None = None) -> None:
        default = platformdirs.user_config_path("epochlet", appauthor=False) / "credentials"
        self.folder = folder or Path(os.environ.get(FOLDER_VARIABLE) or default).expanduser()
        self._host = self.folder / "host.pem"
        self._nodes = self.folder / "nodes"
        self._made: tuple[list[Path], ssl.SSLContext] | None = None

    def enrol(self, node: str) -> dict[str, bytes]:
        """New credentials for a node, in DER: `key`, `certificate` and `host_certificate`."""
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._nodes.mkdir(exist_ok=True)
            if not self._host.exists():
                key, certificate = _make(HOST_NAME, ExtendedKeyUsageOID.SERVER_AUTH)
                secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
                _write_private(self._host, secret + certificate.public_bytes(Encoding.PEM))
            host = x509.load_pem_x509_certificate(self._host.read_bytes())
            # TLS 1.2 sends a certificate in the clear, so only its file bears the node's name.
            number = os.urandom(4).hex()
            name = f"{re.sub(r'[^A-Za-z0-9_-]+', '_', node)[:40]}-{number}"
            key, certificate = _make(f"node-{number}", ExtendedKeyUsageOID.CLIENT_AUTH)
            _write_private(self._nodes / f"{name}.pem", certificate.public_bytes(Encoding.PEM))
        except OSError as error:
            raise InputError(
                f"Cannot keep credentials in {self.folder}: {error.strerror}. Name another folder in {FOLDER_VARIABLE}."
            ) from None
        except ValueError:
            raise self._damaged() from None
        return {
            "key": key.private_bytes(Encoding.DER, PrivateFormat.TraditionalOpenSSL, NoEncryption()),
            "certificate": certificate.public_bytes(Encoding.DER),
            "host_certificate": host.public_bytes(Encoding.DER),
        }

    def host_certificate(self) -> bytes:
        """In DER, as the nodes have it."""
        try:
            return x509.load_pem_x509_certificate(self._host.read_bytes()).public_bytes(Encoding.DER)
        except (OSError, ValueError):
            raise self._damaged() from None

    def server_context(self) -> ssl.SSLContext:
        """It accepts the nodes whose files are in the folder now."""
        if not self._host.is_file():
            raise InputError(
                f'There are no credentials in {self.folder}. Flash a node with link.kind = "wifi" or "ble" on this '
                f"computer first, or copy that folder from the one that did; {FOLDER_VARIABLE} names another folder."
            )
        paths = sorted(self._nodes.glob("*.pem"))
        if self._made is None or self._made[0] != paths:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.minimum_version = ssl.TLSVersion.TLSv1_2  # the newest that MicroPython speaks
            context.set_ciphers(_CIPHERS)
            context.verify_mode = ssl.CERT_REQUIRED
            context.options |= ssl.OP_NO_TICKET | ssl.OP_NO_RENEGOTIATION
            try:
                context.load_cert_chain(self._host)
            except OSError:
                raise self._damaged() from None
            for path in paths:
                try:
                    context.load_verify_locations(path)
                except OSError:
                    warn(f"{path} is not a certificate, so its node cannot connect. Flash that node again.")
            self._made = paths, context
        return self._made[1]

    def _damaged(self) -> InputError:
        return InputError(f"{self._host} is damaged. Restore it; or remove it and flash every wireless node again.")


def _make(name: str, use: x509.ObjectIdentifier) -> tuple[ec.EllipticCurvePrivateKey, x509.Certificate]:
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    builder = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_ALWAYS[0])
        .not_valid_after(_ALWAYS[1])
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([use]), critical=False)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
    )
    return key, builder.sign(key, hashes.SHA256())


def _write_private(path: Path, data: bytes) -> None:
    """Whole or not at all, and never readable by others."""
    aside = path.with_suffix(".new")
    with open(aside, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    aside.replace(path)
