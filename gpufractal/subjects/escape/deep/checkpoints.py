"""The runs of a long reference orbit, kept in the job's stash for a later run, which asks for the same ones."""

import time
from collections.abc import Callable

import numpy as np
from gmpy2 import mpz

from gpufractal.output.stash import LEAST_SECONDS, Stash
from gpufractal.subjects.escape.deep.runs import Run

Request = tuple[int, ...]


class OrbitCheckpoints:
    def __init__(self, stash: Stash | None, facts: object) -> None:
        self._stash = stash
        self._facts = facts
        self._unsaved = 0.0
        self._runs: dict[Request, Run] = {}
        if stash and (kept := stash.load("reference", facts)):
            parts = (np.split(kept[name], kept["ends"][:-1], 1) for name in ("mantissas", "scales"))
            for request, last, *rest in zip(
                kept["requests"].tolist(), kept["lasts"].tolist(), *parts, strict=True
            ):
                self._runs[tuple(request)] = Run(
                    (mpz(last[0].decode(), 32), mpz(last[1].decode(), 32)), *rest
                )

    def run(self, request: Request, compute: Callable[[], Run]) -> Run:
        if not self._stash:
            return compute()
        if request not in self._runs:
            began = time.monotonic()
            self._runs[request] = compute()
            self._unsaved += time.monotonic() - began
            if self._stash.is_due(len(self._runs) * self._runs[request].mantissas.nbytes * 2):
                self.save()
        return self._runs[request]

    def save(self) -> None:
        """If that would save time."""
        if self._stash and self._unsaved > LEAST_SECONDS:
            lasts, mantissas, scales = zip(*self._runs.values(), strict=True)
            arrays = {"mantissas": np.hstack(mantissas), "scales": np.hstack(scales)}
            texts = [[mpz(part).digits(32).encode() for part in last] for last in lasts]
            ends = np.cumsum([each.shape[1] for each in scales])
            self._stash.save(
                "reference", self._facts, requests=list(self._runs), lasts=texts, ends=ends, **arrays
            )
            self._unsaved = 0.0
