"""FFmpeg's video encoders, and what each quality asks of them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from typing import Any, NamedTuple

from gpufractal.errors import RunError
from gpufractal.scene.video import CODECS, QUALITIES

NVENC_H264_SIDE = 4096  # the most; its HEVC takes 8192
PRORES = "prores_ks"
# Encoders give some kinds of frame more bits than others, which shows as a beat in fine detail.
_EVEN = "bframes=0:ipratio=1"
_BT709 = _LIMITED_RANGE = 1
_logging = threading.Lock()


@contextmanager
def _explained_by_log() -> Iterator[None]:
    """FFmpeg's error is only a code, such as "Operation not permitted". The reason is in its log."""
    from av import FFmpegError, logging

    with _logging, logging.Capture() as entries:
        level = logging.get_level()
        skips_repeats = logging.get_skip_repeated()
        logging.set_level(logging.WARNING)
        logging.set_skip_repeated(False)
        try:
            yield
        except FFmpegError as error:
            reasons = dict.fromkeys(message.strip() for _, _, message in entries)
            raise RunError("; ".join(reasons) or str(error)) from error
        finally:
            logging.set_level(level)
            logging.set_skip_repeated(skips_repeats)


class Encoder(NamedTuple):
    name: str
    ten_bit: bool
    quality: str
    device: int | None = None  # the GPU, for NVENC

    @property
    def on_gpu(self) -> bool:
        return "nvenc" in self.name

    @property
    def is_prores(self) -> bool:
        return self.name == PRORES

    @property
    def codec(self) -> str:
        return next(codec for codec, names in CODECS.items() if self.name in names)

    @property
    def planar_layout(self) -> str:
        return "yuv420p10le" if self.ten_bit else "yuv420p"

    @property
    def layout(self) -> str:
        if self.is_prores:
            return "yuv444p10le" if QUALITIES[self.quality].prores_profile == "4444" else "yuv422p10le"
        return "p010le" if self.ten_bit and self.on_gpu else self.planar_layout

    def _options(self) -> dict[str, Any]:
        effort = QUALITIES[self.quality]
        if self.is_prores:
            return {"profile": effort.prores_profile, "vendor": "apl0"}
        options: dict[str, Any] = {"forced-idr": 1, "chroma_sample_location": "center"}
        if self.on_gpu:
            # With a target quality and no fixed quantiser, the driver sets a ceiling far under what a zoom needs.
            options |= {"preset": effort.nvenc_preset, "rc": "constqp", "qp": effort.nvenc_quantiser}
            options |= {"bf": 0, "i_qfactor": 1, "i_qoffset": 0}
            if self.codec == "h264" and not self.ten_bit:
                options["profile"] = "high"
            return options if self.device is None else options | {"gpu": self.device}
        options |= {"preset": effort.preset, "crf": effort.rate_factor}
        if self.codec == "hevc":
            return options | {"x265-params": f"log-level=none:open-gop=0:{_EVEN}:cutree=0"}
        return options | {"x264-params": f"{_EVEN}:mbtree=0"}

    def configure(self, session: Any, width: int, height: int, fps: Fraction) -> None:
        session.width = width
        session.height = height
        session.pix_fmt = self.layout
        session.framerate = fps
        session.time_base = 1 / fps
        session.thread_type = "FRAME"
        session.colorspace = session.color_primaries = session.color_trc = _BT709
        session.color_range = _LIMITED_RANGE
        session.thread_count = 0
        session.options = {name: str(value) for name, value in self._options().items()}

    def open(self, width: int, height: int, fps: Fraction) -> Any:
        """A session. A frame that is marked as intra starts a stretch that decodes alone."""
        import av

        session = av.CodecContext.create(self.name, "w")
        self.configure(session, width, height, fps)
        with _explained_by_log() if self.on_gpu else nullcontext():
            session.open()
        return session
