"""A reference orbit's tables, made once and shared by a whole poster or video."""

import threading
from typing import Any

import numpy as np

from gpufractal.backends.base import DeviceArrays
from gpufractal.errors import notice
from gpufractal.output.progress import progress
from gpufractal.scene.subjects import Escape
from gpufractal.scene.view import Frame
from gpufractal.subjects.escape.deep.skip_table import tables
from gpufractal.subjects.escape.formula import constant_of
from gpufractal.subjects.escape.method import PLAIN_DEPTH_BITS
from gpufractal.subjects.escape.tracking import tracking_for

_preparing = threading.Lock()  # a cluster worker's threads share one plan


class Reference:
    """The orbits for a view and every wider view with its centre."""

    def __init__(self, subject: Escape, deepest: Frame) -> None:
        self.subject, self.deepest = subject, deepest
        self._orbits: list[Any] = []
        self._tables: dict[int, DeviceArrays] = {}
        self._ends: list[int] = []
        self._reach = 0
        self.lost_bits = 0  # if it had to end where its pixels lose some precision

    def prepare(self, limit: int, bits: int) -> None:
        """Makes the tables for pixels that take up to `limit` steps in `bits`-bit arithmetic."""
        with _preparing:
            if limit > self._reach or bits not in self._tables:
                self._prepare(limit, bits)

    def _prepare(self, limit: int, bits: int) -> None:
        from gpufractal.subjects.escape.deep.orbit import (
            orbits_for,  # gmpy2 is slow to import, and most views need none
        )

        self._orbits = self._orbits or orbits_for(self.subject, self.deepest)
        with progress("reference orbit", None) as advance:
            for orbit in self._orbits:
                orbit.extend(max(limit, self._reach), advance)
        self._reach, self.lost_bits = max(self._reach, limit), max(orbit.lost_bits for orbit in self._orbits)
        if self._orbits[0].bailout_gap < -PLAIN_DEPTH_BITS[bits]:
            notice(
                f"these orbits touch the bailout of {self.subject.bailout:g} itself, as at -2, so rounding "
                "decides when some of them pass it; a larger --bailout is exact"
            )
        ends = (np.cumsum([len(orbit.table) for orbit in self._orbits]) - 1).tolist()
        if ends != self._ends:
            self._ends, self._tables = ends, {}
        if bits not in self._tables:
            arrays = tables([orbit.table for orbit in self._orbits], bits)
            self._tables[bits] = DeviceArrays(**arrays, sums=self._term_sums(arrays).astype(f"f{bits // 8}"))

    def _term_sums(self, arrays: dict[str, np.ndarray]) -> np.ndarray:
        """At each position, the fading sum of a texture's terms before it."""
        term, c = tracking_for(self.subject).term, constant_of(self.subject)
        if term.name == "NO_TERM":
            return np.zeros(1)
        mantissas, scales = arrays["mantissas"][:, :2].astype(float), arrays["scales"][:, :2]
        scale = scales.max(1)
        z = np.ldexp(mantissas, scales - scale[:, None]) @ [1, 1j]
        sums = np.r_[0, term.at(z, scale, self.deepest.center if c is None else c)[:-1]]
        for reach in 2 ** np.arange(8):  # each pass doubles the terms in a sum
            sums[reach:] += term.fading**reach * sums[:-reach]
        return sums

    @property
    def is_stalled(self) -> bool:
        """Whether the view only circles, as in a Siegel disk, so that more steps would show nothing."""
        return bool(self._orbits) and self._orbits[0].is_stalled

    def tables(self, bits: int) -> DeviceArrays:
        return self._tables[bits]

    @property
    def stepping(self) -> dict[str, int]:
        origin = self._ends[0] + 1 if len(self._ends) > 1 else 0
        return {"origin": origin, "first_end": self._ends[0], "last_end": self._ends[-1]}

    def __getstate__(self) -> dict[str, object]:
        """Workers need only the tables."""
        return self.__dict__ | {"_orbits": []}
