"""What the node expects of an extractor."""

from epochlet_node.history import History
from epochlet_node.records import Records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import ExtractorConfig


class Extractor:
    """Turns windows of samples into rows. Subclasses make their buffers once, in `__init__`.

    `config` is the profile's part of the node's configuration. Windows start at multiples of `hop`. The history
    reaches back over the window, or over `history` samples if `config` has that key.
    """

    def __init__(self, config: "ExtractorConfig", history: History, records: Records) -> None:
        self.window = config["window"]
        self.hop = config["hop"]
        self.table = config["table"]  # the profile's first; its others follow
        self.channels = config["channels"]
        self.history = history
        self.records = records
        self.start = 0  # of the next window; the node moves it on

    def process(self, start: int) -> None:
        """The window from `start` has just been completed."""
        raise NotImplementedError

    def end_segment(self, start: int, count: int) -> None:
        """The samples stop, for a long gap or for good, `count` (maybe 0) into the window at `start`.

        Report what is pending and forget the past: the next window, if any, starts afresh.
        """
