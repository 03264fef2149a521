"""Counting what goes wrong, without flooding the log."""

import math
import sys
from collections import Counter


class Counting:
    counts: Counter[str]

    def complain(self, kind: str, text: object) -> None:
        """Count it, and say so the 1st, 10th, 100th... time."""
        self.counts[kind] += 1
        if math.log10(self.counts[kind]).is_integer():
            print(f"{type(self).__name__}: {text!s:.200} ({kind}: {self.counts[kind]})", file=sys.stderr)
