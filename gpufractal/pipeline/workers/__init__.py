"""Who does the work: this machine's threads and cards, or a cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from gpufractal.backends import Devices, check_choice, open_backend, start_early
from gpufractal.errors import InputError
from gpufractal.pipeline.workers.local import Threads, Workers


class Machine:
    """Where a job is to run. Making one checks the choice."""

    def __init__(
        self,
        backend: str = "auto",
        threads: int | None = None,
        cluster: str | None = None,
        device: Devices = None,
    ) -> None:
        if cluster is not None and device is not None:
            raise InputError("device: a cluster's workers choose their own, with CUDA_VISIBLE_DEVICES")
        self.backend, self.threads, self.devices = check_choice(backend, threads, device)
        self.cluster = cluster

    def started(self) -> "Machine":
        """Call it before planning, so that the GPU starts meanwhile."""
        start_early(self.backend, self.devices)
        return self

    @contextmanager
    def workers(self, interactive: bool = False) -> Iterator[Workers]:
        if self.cluster is None:
            with closing(open_backend(self.backend, self.threads, self.devices, interactive)) as backend:
                yield Threads(backend)
            return
        from gpufractal.pipeline.workers.cluster import connected

        with connected(self.cluster, self.backend, self.threads) as workers:
            yield workers
