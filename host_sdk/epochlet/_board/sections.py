"""The sections of the settings that only a board uses."""

from epochlet._board.link_settings import LinkSettings
from epochlet._board.links import LINKS, link_class
from epochlet._board.log_settings import LogSettings
from epochlet._board.power_settings import PowerSettings
from epochlet._board.sensor_settings import SensorSettings
from epochlet._profiles.section import Section

SECTIONS: dict[str, type[Section]] = {
    "sensor": SensorSettings,
    "link": LinkSettings,
    **{kind: section for kind in LINKS if (section := link_class(kind).section)},
    "power": PowerSettings,
    "log": LogSettings,
}
"""Those that are a `BoardSection` are installed in this order."""
