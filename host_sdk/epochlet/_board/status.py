"""The table in which a node reports on itself, and what its errors mean."""

from collections.abc import Iterable, Iterator

import pandas as pd

from epochlet._board.accelerometers import ACCELEROMETERS, Accelerometer
from epochlet._stream.descriptor import Field, Table
from epochlet._stream.session import Session
from epochlet_node.startup import CRASH_FILE

# In the order of the numbers in `epochlet_node.sensor`, from 1.
ERRORS = (
    "sensor absent",
    "wrong sensor",
    "sensor stalled",
    "overrun",
    "watchdog",
    "crash",
    "out of memory",
    "log failed",
    "battery low",
)
# In the order of the numbers in `epochlet_node.link`, from 1.
LINK_ERRORS = (
    "network not found",
    "wrong password",
    "security mismatch",
    "join failed",
    "no IP address",
    "host unreachable",
    "connection refused",
    "host certificate refused",
    "node certificate refused",
    "TLS failed",
    "connection lost",
    "out of memory",
    "radio failed",
    "client not authenticated",
)

_ADVICE = {
    "sensor stalled": "The sensor stopped giving samples, and was set up again. Check its power.",
    "overrun": "The node was too late for some samples. They are marked as a gap.",
    "watchdog": "The node hung, and its watchdog restarted it.",
    "crash": f"The node crashed and restarted. Please report what `mpremote cat {CRASH_FILE}` prints.",
    "out of memory": "The node ran out of memory and restarted. Use shorter windows or fewer profiles.",
    "battery low": "The battery ran low, so the node wrote its log and stopped. It starts again once it is charged.",
    "log failed": (
        "The log cannot be written, so frames that no host receives are lost. Check the card, or the free flash."
    ),
}

STATUS = Table(
    name="status",
    fields=(
        Field(name="sensor_hz", scale=0.01),
        Field(name="cpu_percent", scale=0.1),
        Field(name="free_kb"),
        Field(name="dropped_frames"),
        Field(name="error", labels=ERRORS),
        Field(name="address"),
        Field(name="value"),
        Field(name="link_error", labels=LINK_ERRORS),
        Field(name="link_code", coding="signed"),
    ),
)
STATUS_WITH_BATTERY = STATUS.model_copy(update={"fields": (*STATUS.fields, Field(name="battery_v", scale=0.001))})


def absent_sensor(label: str, addresses: Iterable[int]) -> str:
    where = " or ".join(map(hex, addresses))
    return f"No {label} answers at I2C address {where}. The node keeps looking; check the wires and the power."


def wrong_sensor(chip: Accelerometer, address: int, value: int) -> str:
    return (
        f"The chip at I2C address {address:#04x} is no {chip.label}: its register {chip.driver.ID_REGISTER:#04x} reads "
        f"{value:#04x}, not {chip.driver.ID:#04x}. Breakouts are sometimes sold with a look-alike, whose registers "
        "differ. Use a genuine part, or correct --sensor."
    )


def explain_errors(rows: pd.DataFrame, sessions: Iterable[Session]) -> Iterator[str]:
    """A message for each error among some rows of the status table."""
    boards = {
        session.descriptor.node: session.descriptor.settings.get("board") for session in sessions if session.descriptor
    }
    for row in rows[rows["error"].notna()].to_dict("records") if "error" in rows else ():
        board = boards.get(row["node"])
        chip = ACCELEROMETERS.get(str(board.get("sensor"))) if isinstance(board, dict) else None
        advice = _ADVICE.get(row["error"], f"{row['error']}.")
        if chip and row["error"] == "sensor absent" and pd.notna(row["address"]):
            advice = absent_sensor(chip.label, [int(row["address"])])
        elif chip and row["error"] == "wrong sensor" and pd.notna(row["address"]) and pd.notna(row["value"]):
            advice = wrong_sensor(chip, int(row["address"]), int(row["value"]))
        yield f"{row['node']}: {advice}"
