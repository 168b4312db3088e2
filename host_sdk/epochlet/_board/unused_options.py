"""The options that a node does not use, so that the linker can leave their code out of its heap."""

from typing import Any

from epochlet_node.config import NodeConfig


def false_conditions(node_config: NodeConfig) -> dict[str, list[str]]:
    """By module, the conditions in the firmware that never hold on this node, as `ast.unparse` writes them."""
    board: Any = node_config["board"]
    sleep, sources = board.get("sleep", {}), board["sensor"].get("sources", ())
    options = [
        ("main_loop", ["self._battery"], "battery" in board),
        ("duty_cycle", ["self.radio"], sleep.get("radio")),
        ("storage", ["config.get('card_pins')"], board.get("log", {}).get("card_pins")),
        (
            "sensors.accelerometer",
            ["self._all_axes is not None"],
            any("chip" in source and len(source["columns"]) < 3 for source in sources),
        ),
        (
            "extractors.tremor",
            ["config['resultant']", "self._signals == 4"],
            any(part.get("resultant") for part in node_config["extractors"]),
        ),
        ("startup", ["not on_console"], not board["link"].get("on_console")),
    ]
    return {f"epochlet_node.{module}": conditions for module, conditions, used in options if not used}
