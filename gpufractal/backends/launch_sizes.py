"""How much a card is given at once: enough to fill it, and far too little to trip a display driver's watchdog."""

import math

from gpufractal.backends.base import GROUP
from gpufractal.backends.source import Module
from gpufractal.integers import ceil_div

LAUNCH_SECONDS = 0.1  # the watchdog allows about 2
LONGEST_SECONDS = 0.25  # for a launch that must be longer to fill the card
MOST_SLOWDOWN = 64.0  # about that of a kernel that does little but scattered atomics
_LANES_A_PROCESSOR = 64  # no card has fewer
_THREADS_A_PROCESSOR = 512  # enough to hide each other's latency, in floats
_SMALLEST_BLOCK = 64


class LaunchSizes:
    """A lane's `cost` counts only instructions, so each module has a slowdown for memory and divergence.

    That follows the launches' times: they shrink at once, and grow again by doubling.
    """

    def __init__(self, processors: int, resident_threads: int, hertz: float, fp64_ratio: int) -> None:
        self._processors = processors
        self._resident = resident_threads
        self.resident_lanes = processors * resident_threads
        self.fp64_ratio = fp64_ratio
        self._best_rate = processors * _LANES_A_PROCESSOR * hertz
        self._slowdown: dict[Module, float] = {}

    @classmethod
    def of_lanes(cls, lanes: int, threads_a_lane: int, hertz: float, fp64_ratio: int) -> "LaunchSizes":
        """For a device of other proportions, as processors that do as much in all."""
        processors = ceil_div(lanes, _LANES_A_PROCESSOR)
        share = lanes / (processors * _LANES_A_PROCESSOR)
        return cls(processors, threads_a_lane * _LANES_A_PROCESSOR, share * hertz, fp64_ratio)

    def _fp64_penalty(self, module: Module) -> float:
        return max(1, self.fp64_ratio / 2) if module["REAL_BITS"] == 64 else 1

    def _rate(self, module: Module) -> float:
        """Instructions a second, at the card's best."""
        return self._best_rate / self._fp64_penalty(module)

    def _wave(self, module: Module) -> int:
        """The lanes that the card holds at once. Where doubles are slow, one block fills a processor."""
        return self._processors * max(GROUP, int(self._resident / self._fp64_penalty(module)))

    def longest_run(self, module: Module) -> float:
        return LAUNCH_SECONDS * self._rate(module) / self._wave(module)

    def lanes_at_once(self, module: Module) -> int:
        return self._processors * max(64, int(_THREADS_A_PROCESSOR / self._fp64_penalty(module)))

    def start(self, module: Module) -> None:
        """Scattered atomics may take any time, and one band's say nothing of the next's, so they start small."""
        if module.defines("SCATTERED_ATOMICS"):
            self._slowdown[module] = MOST_SLOWDOWN

    def lanes(self, module: Module, cost: float) -> int:
        lanes_a_second = self._rate(module) / self._slowdown.get(module, 1.0) / cost
        filling = min(self._wave(module), LONGEST_SECONDS * lanes_a_second)
        return math.ceil(max(LAUNCH_SECONDS * lanes_a_second, filling))

    def block(self, module: Module, lanes: int) -> int:
        """Few lanes go in small blocks, so that every processor has its share."""
        block = GROUP
        smallest = GROUP if module.defines("WHOLE_BLOCKS") else _SMALLEST_BLOCK
        while block > smallest and lanes < 2 * block * self._processors:
            block //= 2
        return block

    def note_time(self, module: Module, lanes: int, cost: float, seconds: float) -> None:
        before = self._slowdown.get(module, 1.0)
        best_seconds = lanes * cost / self._rate(module)
        is_too_short_to_tell = max(before * best_seconds, seconds / 8) < LAUNCH_SECONDS / 4
        if not is_too_short_to_tell:
            self._slowdown[module] = min(MOST_SLOWDOWN, max(1.0, seconds / best_seconds, before / 2))
