"""The formats of a still picture, chosen by suffix."""

import io
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from gpufractal.errors import InputError, unknown
from gpufractal.output.draft import Draft
from gpufractal.output.exr import Exr
from gpufractal.output.pdf import Pdf
from gpufractal.output.png import Png
from gpufractal.output.tiff import Tiff
from gpufractal.output.writer import Writer

_JPEG_PROFILE_BYTES = 255 * 65_519


class Npy(Writer):
    suffix = ".npy"

    def header(self, band_dtype: np.dtype) -> bytes:
        text = io.BytesIO()
        facts = {"descr": band_dtype.str, "fortran_order": False, "shape": (self.height, self.width)}
        np.lib.format.write_array_header_1_0(text, facts)
        return text.getvalue()

    def finish(self, draft: Draft) -> None:
        draft.publish()


class Lossy(Writer):
    """These codecs want the whole picture at once, so bands wait in the draft."""

    longest_side: ClassVar[int]
    bytes_a_pixel: ClassVar[int]  # in memory, while it is encoded
    options: ClassVar[dict[str, Any]]

    def check(self) -> None:
        super().check()
        if self.bits != 8:
            raise InputError(f"bits: {self.suffix} holds 8 bits; use .png or .tif for {self.bits}")
        if max(self.width, self.height) > self.longest_side or self.width * self.height > 1 << 30:
            raise InputError(
                f"size: {self.suffix} holds at most {self.longest_side:,} pixels a side and a gigapixel; "
                "use .png or .tif"
            )

    @property
    def held_bytes(self) -> int:
        return self.width * self.height * self.bytes_a_pixel

    def finish(self, draft: Draft) -> None:
        import imageio.v3 as imageio

        draft.file.seek(0)
        pixels = np.frombuffer(draft.file.read(), np.uint8).reshape(self.height, self.width, -1)
        options: dict[str, Any] = self.options | {
            "dpi": (self.dpi, self.dpi),
            "icc_profile": self.icc_profile,
        }
        options |= {"quality": self.quality} if self.quality else {}
        options |= {"mode": "CMYK"} if self.is_cmyk else {}
        data = imageio.imwrite("<bytes>", pixels, plugin="pillow", extension=self.suffix, **options)
        with draft.publishing_another() as path:
            path.write_bytes(data)


class Jpeg(Lossy):
    suffix = ".jpg"
    holds_alpha = False
    holds_cmyk = True
    longest_side = 65_500
    bytes_a_pixel = 9
    options: ClassVar = {"quality": 93, "subsampling": 0}

    def check(self) -> None:
        super().check()
        if len(self.icc_profile) > _JPEG_PROFILE_BYTES:
            raise InputError("profile: .jpg holds a profile of at most 16 MB; use .tif or .pdf")


class Webp(Lossy):
    suffix = ".webp"
    longest_side = 16_383
    bytes_a_pixel = 24
    options: ClassVar = {"quality": 92}


WRITERS: dict[str, type[Writer]] = {
    ".png": Png,
    ".tif": Tiff,
    ".tiff": Tiff,
    ".jpg": Jpeg,
    ".jpeg": Jpeg,
    ".webp": Webp,
    ".pdf": Pdf,
    ".exr": Exr,
    ".npy": Npy,
}


def writer_for(path: Path) -> type[Writer]:
    if path.suffix.lower() not in WRITERS:
        raise unknown(
            "output format",
            path.suffix or path.name,
            [*WRITERS, ".svg", ".toml", ".kfr", ".f3.toml", ".flame"],
        )
    return WRITERS[path.suffix.lower()]
