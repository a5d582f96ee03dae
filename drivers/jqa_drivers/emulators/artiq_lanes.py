"""The lanes in which an ARTIQ core device queues its output events, as in its gateware's lane_distributor.py."""

LANES = 8
COARSE_NS = 8


class Lanes:
    """An event that is not after the last one goes to the next lane. If that holds a later one too, it is dropped."""

    def __init__(self) -> None:
        self._latest = [-1] * LANES
        self._current = 0
        self.dropped = 0
        """The sequence errors so far. The kernel hears nothing of them, and plays on."""

    def submit(self, *times_ns: int) -> None:
        for time_ns in times_ns:
            coarse = time_ns // COARSE_NS
            lane = self._current if coarse > self._latest[self._current] else (self._current + 1) % LANES
            if coarse > self._latest[lane]:
                self._current, self._latest[lane] = lane, coarse
            else:
                self.dropped += 1
