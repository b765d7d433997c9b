"""Who does the work: this machine's threads and cards, or a cluster."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from gpufractal.backends import Devices, check_choice, open_backend, start_early
from gpufractal.errors import InputError
from gpufractal.job import current_job, job_with
from gpufractal.memory import PROGRAM_BYTES, THREAD_BYTES, in_bytes, room
from gpufractal.pipeline.cache import FolderCache
from gpufractal.pipeline.workers.local import Threads, Workers
from gpufractal.scene import values


class Machine:
    """Where a job is to run. Making one checks the choice."""

    def __init__(
        self,
        backend: str = "auto",
        threads: int | None = None,
        cluster: str | None = None,
        device: Devices = None,
        memory: int | str | None = None,
        cache: str | os.PathLike[str] | None = None,
    ) -> None:
        if cluster is not None and device is not None:
            raise InputError("device: a cluster's workers choose their own, with CUDA_VISIBLE_DEVICES")
        self.backend, self.threads, self.devices = check_choice(backend, threads, device)
        self.cluster = cluster
        self.cache = None if cache is None else FolderCache(cache)
        self.memory = None if memory is None else values.named("memory", in_bytes, memory)
        if self.memory:  # fewer threads, and not smaller tiles, so that the pixels stay the same
            self.threads = min(self.threads, max(1, (self.memory - PROGRAM_BYTES) // (2 * THREAD_BYTES)))

    def started(self) -> "Machine":
        """Call it before planning, so that the GPU starts meanwhile."""
        start_early(self.backend, self.devices)
        return self

    @contextmanager
    def workers(self, interactive: bool = False) -> Iterator[Workers]:
        job = current_job()
        with (
            job_with(memory=self.memory or job.memory, cache=self.cache or job.cache),
            self._opened(interactive) as workers,
        ):
            for device in {workers.backend, *workers.backend.thread_devices} if self.memory else ():
                # A thread takes a sixth of this at most. Half of the room is left for what threads share.
                own = room() * (3 / device.threads if device.uses_host_threads else 1)
                device.hardware = replace(device.hardware, free_bytes=min(device.hardware.free_bytes, own))
            yield workers

    @contextmanager
    def _opened(self, interactive: bool) -> Iterator[Workers]:
        if self.cluster is None:
            with closing(open_backend(self.backend, self.threads, self.devices, interactive)) as backend:
                yield Threads(backend)
            return
        from gpufractal.pipeline.workers.cluster import connected

        with connected(self.cluster, self.backend, self.threads) as workers:
            yield workers
