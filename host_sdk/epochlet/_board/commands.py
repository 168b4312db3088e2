"""Commands for a node. `epochlet_node.commands` explains the form, and lists the kinds."""

import binascii

from epochlet_node.commands import PAYLOAD_BYTES


def encode_command(kind: int, payload: bytes = b"") -> bytes:
    if len(payload) > PAYLOAD_BYTES:
        raise ValueError(f"a command carries at most {PAYLOAD_BYTES} bytes")
    body = bytes([kind]) + payload
    return b"#" + (body + binascii.crc_hqx(body, 0).to_bytes(2, "big")).hex().encode() + b"\r"
