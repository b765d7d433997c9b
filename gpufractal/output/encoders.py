"""FFmpeg's video encoders, and what each quality asks of them."""

from fractions import Fraction
from typing import Any, NamedTuple

CODECS = {"h264": ("h264_nvenc", "libx264"), "hevc": ("hevc_nvenc", "libx265")}
_BT709 = _LIMITED_RANGE = 1


class Effort(NamedTuple):
    preset: str  # x264's and x265's
    rate_factor: int
    nvenc_preset: str
    nvenc_quality: int


QUALITIES = {
    "draft": Effort("superfast", 26, "p1", 28),
    "standard": Effort("veryfast", 17, "p5", 19),
    "high": Effort("medium", 14, "p6", 16),
    "master": Effort("slow", 9, "p7", 11),
}


class Encoder(NamedTuple):
    name: str
    ten_bit: bool
    quality: str
    device: int | None = None  # the GPU, for NVENC

    @property
    def on_gpu(self) -> bool:
        return "nvenc" in self.name

    @property
    def codec(self) -> str:
        return next(codec for codec, names in CODECS.items() if self.name in names)

    @property
    def planar_layout(self) -> str:
        return "yuv420p10le" if self.ten_bit else "yuv420p"

    @property
    def layout(self) -> str:
        return "p010le" if self.ten_bit and self.on_gpu else self.planar_layout

    def _options(self) -> dict[str, Any]:
        effort = QUALITIES[self.quality]
        if self.on_gpu:
            options = {"preset": effort.nvenc_preset, "rc": "vbr", "cq": effort.nvenc_quality, "b": 0}
            return options if self.device is None else options | {"gpu": self.device}
        options = {"preset": effort.preset, "crf": effort.rate_factor}
        return options | {"x265-params": "log-level=none:open-gop=0"} if self.codec == "hevc" else options

    def open(self, width: int, height: int, fps: Fraction) -> Any:
        """A session. A frame that is marked as intra starts a stretch that decodes alone."""
        import av

        session: Any = av.CodecContext.create(self.name, "w")
        session.width, session.height, session.pix_fmt = width, height, self.layout
        session.framerate, session.time_base, session.thread_type = fps, 1 / fps, "FRAME"
        session.colorspace = session.color_primaries = session.color_trc = _BT709
        session.color_range, session.thread_count = _LIMITED_RANGE, 0
        options = self._options() | {"forced-idr": 1, "chroma_sample_location": "center"}
        session.options = {name: str(value) for name, value in options.items()}
        session.open()
        return session
