"""One way in for every recording: any supported file or array, as blocks of samples on a uniform grid."""

from epochlet._readers.model import Channel, Kind, Need
from epochlet._readers.recording import Recording, from_array, open_recording

__all__ = ["Channel", "Kind", "Need", "Recording", "from_array", "open_recording"]
