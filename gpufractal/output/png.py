"""Streamed PNG."""

import struct

import numpy as np
from isal import isal_zlib

from gpufractal.output.deflate import STREAM_START, deflated, stream_end
from gpufractal.output.draft import Draft, Piece
from gpufractal.output.writer import Writer

SIGNATURE = b"\x89PNG\r\n\x1a\n"
SCENE_KEY = b"gpufractal"
_RGB = 2
_RGBA = 6


def _chunk(kind: bytes, data: bytes) -> bytes:
    return b"".join(
        (
            struct.pack(">I", len(data)),
            kind,
            data,
            struct.pack(">I", isal_zlib.crc32(data, isal_zlib.crc32(kind))),
        )
    )


def _trailer(notes: list[tuple[int, ...]]) -> bytes:
    return _chunk(b"IDAT", stream_end(notes)) + _chunk(b"IEND", b"")


class Png(Writer):
    suffix = ".png"

    def _colour_space(self) -> bytes:
        if not self.profile:
            return _chunk(b"sRGB", b"\0")
        return _chunk(b"iCCP", b"ICC profile\0\0" + isal_zlib.compress(self.profile.embedded))

    def header(self, band_dtype: np.dtype) -> bytes:
        per_metre = round(self.dpi / 0.0254)
        colour_type = _RGBA if self.channels == 4 else _RGB
        return (
            SIGNATURE
            + _chunk(
                b"IHDR", struct.pack(">IIBBBBB", self.width, self.height, self.bits, colour_type, 0, 0, 0)
            )
            + self._colour_space()
            + _chunk(b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1))
            + (_chunk(b"iTXt", SCENE_KEY + bytes(5) + self.scene.encode()) if self.scene else b"")
            + _chunk(b"IDAT", STREAM_START)
        )

    def encode(self, band: np.ndarray) -> Piece:
        data, note = deflated(band)
        return Piece(_chunk(b"IDAT", data), note)

    def finish(self, draft: Draft) -> None:
        draft.file.write(_trailer([record.note for record in draft.records]))
        draft.publish()

    def whole(self, pixels: np.ndarray) -> bytes:
        piece = self.encode(pixels)
        return self.header(pixels.dtype) + piece.data + _trailer([piece.note])
