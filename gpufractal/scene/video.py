"""The settings of a video."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gpufractal.errors import InputError, quoted
from gpufractal.scene import limits, values
from gpufractal.scene.groups import IN_SHEET
from gpufractal.scene.output import embed_scene_setting
from gpufractal.scene.settings import Group, Invalidates, Section, Unless
from gpufractal.scene.values import Number
from gpufractal.scene.view import zoom_text

CODECS = {"h264": ("h264_nvenc", "libx264"), "hevc": ("hevc_nvenc", "libx265")}


class Effort(NamedTuple):
    preset: str  # x264's and x265's
    rate_factor: int
    nvenc_preset: str
    nvenc_quantiser: int
    prores_profile: str


QUALITIES = {
    "draft": Effort("superfast", 26, "p1", 28, "proxy"),
    "standard": Effort("veryfast", 17, "p5", 19, "standard"),
    "high": Effort("medium", 14, "p6", 16, "hq"),
    "master": Effort("slow", 9, "p7", 11, "4444"),
}


VIDEO = Group("Video", invalidates=Invalidates.COLOUR, unless=[IN_SHEET])
FINISHING = replace(VIDEO, heading="Sound and titles")
CAMERA = Group("Camera", unless=[IN_SHEET])
ZOOM = Group("Zoom")
MOVIES = ".mp4", ".mov"
_NOT_MP4 = Unless(lambda use: use.suffix != ".mp4", "it is for .mp4")
_NOT_MOVIE = Unless(lambda use: use.suffix not in MOVIES, "it is for .mp4 and .mov")
_NOT_ESCAPE = Unless(lambda use: use.scene.kind != "escape", "it is for escape time")
_NOT_ZOOM = Unless(lambda use: use.job == "film", "a film's keys say that")


def _frame_range(value: Any) -> tuple[int, int]:
    ends = re.split(r"\s*[-\u2013]\s*", value.strip()) if isinstance(value, str) else value
    numbers = values.each(values.whole(0, limits.FRAMES), 2)([ends] if isinstance(ends, int) else ends)
    if not numbers or numbers[0] > numbers[-1]:
        raise InputError(f"must be a first and a last frame, as in 120-240, not {quoted(value)}")
    return numbers[0], numbers[-1]


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"must be the name of a file, not {quoted(value)}")
    return str(value)


def _codec(value: Any) -> str:
    names = ["auto", *CODECS, *(encoder for pair in CODECS.values() for encoder in pair)]
    written = str(value).lower().replace("h265", "hevc")
    return values.choice("codec", [name.replace("_", "-") for name in names])(written).replace("-", "_")


@dataclass(frozen=True, kw_only=True)
class Video(Section):
    """How a video runs. With neither `seconds` nor `frames`, its length follows its depth, or its keys."""

    from_zoom: Number | None = ZOOM.setting(
        zoom_text, help="Where the zoom starts. [the whole subject]", metavar="Z0", unless=[_NOT_ZOOM]
    )
    seconds: float | None = VIDEO.setting(
        values.number(1e-3, limits.SECONDS), help="A video's length.", metavar="S"
    )
    frames: int | None = VIDEO.setting(values.whole(1, limits.FRAMES), help="Its length in frames.")
    fps: float | None = VIDEO.setting(values.number(0.1, 240), help="Frames a second. [60; 25 for a GIF]")
    ease: bool = CAMERA.setting(values.flag, False, help="Start and stop gently.")
    spin: float = ZOOM.setting(
        values.number(-1e6, 1e6),
        0.0,
        help="Rotate this far over the whole zoom.",
        metavar="DEG",
        unless=[IN_SHEET, _NOT_ZOOM],
    )
    hold: float = VIDEO.setting(
        values.number(0, 3600), 0.0, help="Seconds more on the last frame.", metavar="S"
    )
    out: bool = CAMERA.setting(
        values.flag, False, help="Run backward, so that a zoom goes out from the scene."
    )
    exact: bool = CAMERA.setting(values.flag, False, help="Iterate every frame's own samples.")
    codec: str = VIDEO.setting(
        _codec,
        "auto",
        help="h264 or hevc; or libx264, libx265, h264_nvenc or hevc_nvenc. auto is h264, or hevc at 10 bits.",
        unless=[_NOT_MP4],
    )
    ten_bit: bool = VIDEO.setting(
        values.flag, False, help="10-bit video; --bits 10 is the same.", unless=[_NOT_MP4]
    )
    quality: str = VIDEO.setting(
        values.choice("quality", QUALITIES),
        "standard",
        help="The encoder's quality. To give a flame's too, write 200,high.",
        unless=[_NOT_MOVIE],
    )
    refit: bool = CAMERA.setting(
        values.flag,
        False,
        help="Fit the colours to each depth, so that a place's may change.",
        unless=[_NOT_ESCAPE],
    )
    shutter: float = CAMERA.setting(
        values.number(0, 2), 0.0, help="Blur the camera's motion over so much of a frame.", metavar="FRAMES"
    )
    loop: bool = CAMERA.setting(values.flag, False, help="Make the end run seamlessly into the start.")
    only: tuple[int, int] | str | None = VIDEO.setting(
        _frame_range, help="Only these frames, under their own numbers.", metavar="A-B"
    )
    draft: bool = VIDEO.setting(values.flag, False, help="A quick, small version of the whole.")
    audio: str | os.PathLike[str] | None = FINISHING.setting(
        _path,
        help="Sound, which is cut or padded to the video's length.",
        metavar="FILE",
        unless=[_NOT_MOVIE],
    )
    match_audio: bool = FINISHING.setting(values.flag, False, help="Make the video as long as its sound.")
    fade: float = FINISHING.setting(
        values.number(0, 3600), 0.0, help="Seconds in which picture and sound fade in, and out.", metavar="S"
    )
    caption: str = FINISHING.setting(values.text, "", help="A title over the first seconds.", metavar="TEXT")
    counter: bool = CAMERA.setting(values.flag, False, help="Show the zoom in a corner.")
    embed_scene: bool = embed_scene_setting()

    def __post_init__(self) -> None:
        super().__post_init__()
        lengths = [name for name in ("seconds", "frames", "match_audio") if getattr(self, name)]
        if len(lengths) > 1:
            raise InputError(f"{lengths[0]} and {lengths[1]} both set the length; give one of them")
        if self.match_audio and not self.audio:
            raise InputError("match_audio: it needs --audio")
        if self.exact and self.shutter:
            raise InputError("shutter: motion is blurred from keyframes, and --exact has none")

    @property
    def given(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        return {
            name: value
            for name, each in self.settings().items()
            if (value := getattr(self, name)) != each.default
        }
