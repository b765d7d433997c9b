"""Who does the work: this machine's threads, or a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from gpufractal.backends import open_backend
from gpufractal.pipeline.workers.local import Threads, Workers


@contextmanager
def open_workers(
    backend: str = "auto", threads: int | None = None, cluster: str | None = None
) -> Iterator[Workers]:
    if cluster is None:
        yield Threads(open_backend(backend, threads))
        return
    from gpufractal.pipeline.workers.cluster import connected

    with connected(cluster, backend, threads) as workers:
        yield workers
