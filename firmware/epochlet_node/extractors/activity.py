"""Yu's three states of motion: static, walking and other."""

from epochlet_node.extractor import Extractor
from epochlet_node.history import History
from epochlet_node.quality import FLAT, GAP
from epochlet_node.records import Records
from fixed_point._pace import Motion, Pace
from fixed_point._runtime import const, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NotRequired, TypedDict

    from epochlet_node.config import ExtractorConfig, ExtractorSpec

    class PaceConfig(TypedDict):
        pattern: list[int]
        steps_q12: list[int]
        gains: list[list[int]]  # by tempo and phase
        advance: list[int]  # the fewest and the most phases in a hop
        weight_q8: int
        walking_q14: int
        vigorous_q4: int
        leaning_q4: int

    class ActivitySpec(ExtractorSpec):
        static_q4: int
        posture_q2: list[int]
        pace: NotRequired[PaceConfig]  # absent without a calibration

    class ActivityConfig(ActivitySpec, ExtractorConfig): ...


_STATIC = const(0)
_WALKING = const(1)
_OTHER = const(2)


class Activity(Extractor):
    def __init__(self, config: "ActivityConfig", history: History, records: Records) -> None:
        super().__init__(config, history, records)
        self._samples = words(self.window)
        self._motion = Motion(len(self.channels), config["posture_q2"])
        self._static_q4 = config["static_q4"]
        self._pace = None
        if "pace" in config:
            pace = config["pace"]
            self._pace = Pace(pace["pattern"], pace["steps_q12"], pace["gains"], pace["advance"], pace["weight_q8"])
            self._walking_q14 = pace["walking_q14"]
            self._vigorous_q4 = pace["vigorous_q4"]
            self._leaning_q4 = pace["leaning_q4"]
        self._deviation_q4 = 0

    def process(self, start: int) -> None:
        quality = self.motion(start)
        records = self.records
        records.begin(self.table, start, quality)
        if quality & GAP:
            self.end_segment(start, 0)
            records.put_undefined(3)
            return
        deviation_q4 = self._deviation_q4
        match_q14 = self.pace_match(deviation_q4)
        if deviation_q4 <= self._static_q4:
            records.put(_STATIC)
        elif (
            match_q14 >= 0
            and match_q14 >= self._walking_q14
            and deviation_q4 <= self._vigorous_q4
            and self._motion.leaning_q4() <= self._leaning_q4
        ):
            records.put(_WALKING)
        else:
            records.put(_OTHER)
        records.put((deviation_q4 + 2) >> 2)
        if match_q14 < 0:
            records.put_undefined()
        else:
            records.put((match_q14 + 8) >> 4)

    def end_segment(self, start: int, count: int) -> None:
        if self._pace:
            self._pace.following = False

    def motion(self, start: int) -> int:
        """Reduce the window. Returns its quality.

        It is flat if every axis is, or if two are and the others show no motion: the sensor may be dead.
        """
        any_axis = 0
        flat_axes = 0
        for axis in range(len(self.channels)):
            quality = self.history.take(self.channels[axis], start, self.window, self._samples)
            any_axis |= quality
            if quality & FLAT:
                flat_axes += 1
            self._motion.add(axis, self._samples, self.window)
        self._deviation_q4 = self._motion.deviation_q4()
        if flat_axes == len(self.channels) or (flat_axes >= 2 and self._deviation_q4 <= self._static_q4):
            return any_axis
        return any_axis & ~FLAT

    def pace_match(self, deviation_q4: int) -> int:
        """Q14, or -1 where there is no motion or no pattern to compare."""
        if self._pace and deviation_q4 > self._static_q4:
            return self._pace.match_q14(self._motion.points, deviation_q4)
        self.end_segment(0, 0)
        return -1
