"""What each stress test is given. A broken promise is an assertion; a figure can also miss."""

import random
from dataclasses import dataclass, field
from pathlib import Path

from bench import report


@dataclass
class Trial:
    folder: Path
    rng: random.Random
    is_short: bool
    misses: list[str] = field(default_factory=list)

    def figure(self, name: str, value: float, unit: str = "", *, at_least: float | None = None,
               at_most: float | None = None) -> None:
        report.figure(name, value, unit, at_least=at_least, at_most=at_most)
        if (at_least is not None and value < at_least) or (at_most is not None and value > at_most):
            self.misses.append(name.strip())
