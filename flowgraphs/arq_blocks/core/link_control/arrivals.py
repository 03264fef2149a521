"""How many bursts arrive at each power. One that is too quiet for its receiver looks like any other to the daemon."""

_MEMORY = 100  # bursts at one power
_LEAST = 20  # before its share is told


class Arrivals:
    def __init__(self) -> None:
        self._bursts: dict[float, int] = {}
        self._shares: dict[float, float] = {}

    def note(self, power_db: float, has_arrived: bool) -> None:
        self._bursts[power_db] = bursts = min(self._bursts.get(power_db, 0) + 1, _MEMORY)
        share = self._shares.get(power_db, 0.0)
        self._shares[power_db] = share + (has_arrived - share) / bursts

    def shares(self) -> dict[float, float]:
        return {power_db: share for power_db, share in self._shares.items() if self._bursts[power_db] >= _LEAST}
