"""A video's sound: read from any usual audio file, cut or padded, faded, and encoded."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal.errors import InputError

RATE = 48_000
# Not playlists, which would make FFmpeg open other files or addresses.
_CONTAINERS = "wav,w64,aiff,caf,flac,mp3,ogg,aac,ac3,mov,matroska,asf,wv,ape"
_CLICK_SECONDS = 0.02  # a cut is faded at least so long
_BLOCK = 1 << 14  # samples of silence at a time


def _decoded(path: Path) -> Iterator[np.ndarray]:
    """Stereo at `RATE`, in blocks of shape (2, samples)."""
    import av

    options = {"format_whitelist": _CONTAINERS}
    try:
        with (
            path.open("rb") as file,
            av.open(file, "r", options=options, metadata_errors="replace") as container,
        ):
            if not container.streams.audio:
                raise InputError("it holds no sound")
            stereo = av.AudioResampler("fltp", "stereo", RATE)
            for frame in chain(container.decode(audio=0), [None]):
                yield from (part.to_ndarray() for part in stereo.resample(frame))
    except InputError:
        raise
    except (av.FFmpegError, ValueError):
        raise InputError(
            "it is damaged, or is not a sound file such as .wav, .flac, .mp3, .ogg or .m4a"
        ) from None


def seconds_of(path: Path) -> float:
    """It reads the whole file, so that any fault is found before the work."""
    if not (samples := sum(block.shape[1] for block in _decoded(path))):
        raise InputError("it holds no sound")
    return samples / RATE


@dataclass(frozen=True)
class Sound:
    """Times are in seconds."""

    path: Path
    length: float  # of the whole video
    fade: float
    start: float  # of the part that is written
    end: float

    def _blocks(self) -> Iterator[np.ndarray]:
        first, last = round(self.start * RATE), round(self.end * RATE)
        done = 0
        for block in chain(_decoded(self.path), repeat(np.zeros((2, _BLOCK), np.float32))):
            places = done + np.arange(block.shape[1])
            gains = np.minimum(
                places / (self.fade * RATE) if self.fade else 1,
                (self.length * RATE - places) / (max(self.fade, _CLICK_SECONDS) * RATE),
            )
            if (kept := (first <= places) & (places < last)).any():
                yield np.ascontiguousarray((block * gains.clip(0, 1) ** 2)[:, kept], np.float32)
            if (done := done + len(places)) >= last:
                return

    def packets(self, stream: Any) -> Iterator[Any]:
        import av

        done = 0
        for block in self._blocks():
            frame = av.AudioFrame.from_ndarray(block, "fltp", "stereo")
            frame.sample_rate = RATE
            frame.time_base = Fraction(1, RATE)
            frame.pts = done
            done += frame.samples
            yield from stream.encode(frame)
        yield from stream.encode(None)
