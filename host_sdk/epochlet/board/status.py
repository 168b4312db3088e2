"""The table in which a node reports on itself."""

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
