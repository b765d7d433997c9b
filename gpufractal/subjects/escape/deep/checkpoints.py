"""The runs of a long reference orbit, kept on disk for a later job, which asks for the same ones."""

import time
from collections.abc import Callable

import numpy as np
from gmpy2 import mpz

from gpufractal.output.store import Store
from gpufractal.subjects.escape.deep.runs import Run

Request = tuple[int, ...]


class OrbitCheckpoints:
    def __init__(self, store: Store | None, facts: object) -> None:
        self._store = store
        self._facts = facts
        self._unsaved = 0.0
        self._runs: dict[Request, Run] = {}
        if store and (kept := store.load("reference", facts)):
            requests, lasts, ends, *points = kept
            parts = (np.split(each, ends[:-1], 1) for each in points)
            for request, last, *rest in zip(requests.tolist(), lasts.tolist(), *parts, strict=True):
                self._runs[tuple(request)] = Run(
                    (mpz(last[0].decode(), 32), mpz(last[1].decode(), 32)), *rest
                )

    def run(self, request: Request, compute: Callable[[], Run]) -> Run:
        if not self._store:
            return compute()
        if request not in self._runs:
            began = time.monotonic()
            self._runs[request] = compute()
            self._unsaved += time.monotonic() - began
            if self._store.is_due(len(self._runs) * self._runs[request].mantissas.nbytes * 2):
                self.save()
        return self._runs[request]

    def save(self) -> None:
        """If that would save time."""
        if self._store and self._unsaved > self._store.least_seconds:
            lasts, mantissas, scales = zip(*self._runs.values(), strict=True)
            texts = [[mpz(part).digits(32).encode() for part in last] for last in lasts]
            ends = np.cumsum([each.shape[1] for each in scales])
            arrays = list(self._runs), texts, ends, np.hstack(mantissas), np.hstack(scales)
            self._store.save("reference", self._facts, *arrays)
            self._unsaved = 0.0
