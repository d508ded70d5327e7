"""What a solve counts and records for its log and its result."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from pajapy.progress import Sample
from pajapy.run.method import Method

_SAMPLING = 1.02  # A rising bound is recorded when the time has grown by this factor.


@dataclass
class Statistics:
    nodes: int = 0
    iterations: int = 0
    method: Method = field(default=Method(""))
    heuristic: str = ""  # It names a heuristic while that runs.
    first_incumbent_time: float | None = None
    progress: list[Sample] = field(default_factory=list)

    def record(self, sample: Sample, improved: bool) -> None:
        """Keeps every better solution, and a changed bound at growing intervals."""
        last = self.progress[-1] if self.progress else Sample(0.0, None, math.nan)
        has_news = sample.bound != last.bound and math.isfinite(sample.bound)
        if improved or (has_news and sample.time > _SAMPLING * last.time):
            self.progress.append(sample)
        if improved and self.first_incumbent_time is None:
            self.first_incumbent_time = sample.time
