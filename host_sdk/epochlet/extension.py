"""Adding a feature from a package of your own: the host's side. The node's side is `epochlet_node.extension`.

The package names a subclass of `Profile` in the entry-point group `epochlet.profiles`. The entry point's name is
the profile's, and its table's. docs/guides/adding-a-feature.md has a whole example.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

__all__ = ["Column", "Profile"]


@dataclass(frozen=True, kw_only=True)
class Column:
    """One value of each row: a column of the table, a check of `validate` and a lane of the report.

    Parameters
    ----------
    name
        Lower-case letters, digits and underscores, ending in the unit.
    title
        Of its lane and its headline figure.
    unit
        As it is printed.
    scale
        The value of 1 in the node's integer, so that the node need not divide.
    tolerance, relative_tolerance
        `validate` allows an error of tolerance + relative_tolerance * |reference|.

    Examples
    --------
    >>> Column(name="peak_g", title="Peak", unit="g", scale=1 / 4096, tolerance=0.001).name
    'peak_g'
    """

    name: str
    title: str
    unit: str = ""
    scale: float = 1.0
    tolerance: float
    relative_tolerance: float = 0.0


class Profile:
    """A feature of independent windows of one signal. Epochlet makes the instance.

    A subclass sets `extractor`, and defines `columns` and `reference`. Any method may raise ValueError to refuse
    the settings, and the user is shown its message.

    Parameters
    ----------
    settings
        The defaults with the user's changes, `window_s` and `hop_s` among them.
    rate_hz
        The node's sampling rate.
    window
        The samples of each channel in a window.
    scale, unit
        What one count of the signal stands for. Each parameter is kept as an attribute.

    Examples
    --------
    >>> class Peak(Profile):
    ...     extractor = "my_package.node:Peak"
    ...
    ...     def columns(self):
    ...         return [Column(name="peak_g", title="Peak", unit="g", scale=self.scale, tolerance=self.scale)]
    ...
    ...     def reference(self, samples):
    ...         return [samples.max()]
    """

    extractor: ClassVar[str]
    """The subclass of `epochlet_node.extension.Extractor`, as `package.module:Class`."""
    signal: ClassVar[Literal["acceleration", "ecg", "emg"]] = "acceleration"
    """Three axes, one lead, or every EMG channel."""
    per_channel: ClassVar[bool] = True
    """Whether each channel gets its own row. If not, one row is computed from all of them."""
    default_rate_hz: ClassVar[int] = 100
    defaults: ClassVar[Mapping[str, bool | int | float | str]] = {}
    """Its settings. Each takes the type of its default. `window_s` is 5 and `hop_s` is a window, unless given."""

    def __init__(self, *, settings: Mapping[str, Any], rate_hz: int, window: int, scale: float, unit: str) -> None:
        self.settings = settings
        self.rate_hz = rate_hz
        self.window = window
        self.scale = scale
        self.unit = unit

    def columns(self) -> Sequence[Column]:
        """The values of a row, in the order in which the extractor gives them. Their names never vary."""
        raise NotImplementedError("a profile must define columns")

    def parameters(self) -> Mapping[str, int | Sequence[int]]:
        """What the extractor needs to know, as integers of magnitude below 2^30, or lists of them."""
        return {}

    def reference(self, samples: NDArray[np.float64]) -> Sequence[float]:
        """The columns' values for one window, from their definition, with NaN for one that is undefined.

        `samples` are in `unit`, and 0 where the node's count is 0. They are one channel's, or if `per_channel` is
        false, an array of shape (window, channels).
        """
        raise NotImplementedError("a profile must define reference")
