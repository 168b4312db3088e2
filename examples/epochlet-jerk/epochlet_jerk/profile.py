"""The profile, which runs on the host."""

import numpy as np

from epochlet.extension import Column, Profile


class Jerk(Profile):
    extractor = "epochlet_jerk.node:Jerk"

    def columns(self) -> list[Column]:
        count_g_s = self.scale * self.rate_hz  # a step of one count at every sample
        mean_g_s = count_g_s / (self.window - 1)
        # Rounding the two ends of a step to counts changes it by one count at most.
        return [Column(name="jerk_g_s", title="Jerk", unit="g/s", scale=mean_g_s, tolerance=count_g_s)]

    def reference(self, samples: np.ndarray) -> list[float]:
        return [np.abs(np.diff(samples)).mean() * self.rate_hz]
