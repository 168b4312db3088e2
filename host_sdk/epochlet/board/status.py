"""The table in which a node reports on itself, and what its errors mean."""

from collections.abc import Iterable

from epochlet.board.accelerometers import Accelerometer
from epochlet.stream.descriptor import Field, Table

# In the order of the numbers in `epochlet_node.sensor`, from 1.
ERRORS = ("sensor absent", "wrong sensor", "sensor stalled", "overrun", "watchdog", "crash", "out of memory")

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
    ),
)


def absent_sensor(label: str, addresses: Iterable[int]) -> str:
    where = " or ".join(map(hex, addresses))
    return f"No {label} answers at I2C address {where}. The node keeps looking; check the wires and the power."


def wrong_sensor(chip: Accelerometer, address: int, value: int) -> str:
    return (
        f"The chip at I2C address {address:#04x} is no {chip.label}: its register {chip.driver.ID_REGISTER:#04x} reads "
        f"{value:#04x}, not {chip.driver.ID:#04x}. Breakouts are sometimes sold with a look-alike, whose registers "
        "differ. Use a genuine part, or correct --sensor."
    )
