"""Fills an array share by share, so that a later run of an interrupted job carries on with it."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import TypeVar

import numpy as np

from gpufractal.job import current_job
from gpufractal.output.progress import progress

Share = TypeVar("Share")


def reduce_with_checkpoints(
    label: str,
    facts: object,
    shares: Sequence[Share],
    parts_of: Callable[[Sequence[Share]], Generator[np.ndarray, None, None]],
    add: Callable[[np.ndarray | None, Share, np.ndarray], np.ndarray],
    shown: bool = True,
) -> np.ndarray:
    """`add` takes the array so far, a share and its part.

    `facts` tell it from the job's others; with None it is not kept.
    """
    checkpoints = None if facts is None else current_job().checkpoints
    whole = None
    first = 0
    facts = (facts, shares)
    if checkpoints and (kept := checkpoints.load(label, facts)):
        whole = kept[0]
        first = int(kept[1])
    with progress(label, len(shares), first, shown) as advance, closing(parts_of(shares[first:])) as parts:
        for done, (share, part) in enumerate(zip(shares[first:], parts, strict=True), first + 1):
            whole = add(whole, share, part)
            advance(1)
            if checkpoints and done < len(shares) and checkpoints.is_due(whole.nbytes):
                checkpoints.save(label, facts, whole, done)
    assert whole is not None
    return whole
