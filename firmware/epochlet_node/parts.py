"""Finding the class that a part of the node configuration names."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.config import Part

LINKED: "dict[str, Any]" = {}  # the host fills it when it links a node's modules into one


def load(part: "Part", package: str = "epochlet_node.") -> "Any":
    """Only now is its module imported, so a board loads no driver that it does not use."""
    module, name = package + part["module"], part["class"]
    return LINKED.get(module + "." + name) or getattr(__import__(module, None, None, (name,)), name)
