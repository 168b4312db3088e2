"""Finding the class that a part of the node configuration names."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.config import Part


def load(part: "Part", package: str = "epochlet_node.") -> "Any":
    """Only now is its module imported, so a board loads no driver that it does not use."""
    return getattr(__import__(package + part["module"], None, None, (part["class"],)), part["class"])
