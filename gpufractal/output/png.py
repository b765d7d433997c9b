"""Streamed PNG. Each band is deflated alone, and the bands join into one zlib stream."""

import struct

import numpy as np
from isal import isal_zlib

from gpufractal.output.draft import Draft, Piece
from gpufractal.output.writer import Writer

SIGNATURE = b"\x89PNG\r\n\x1a\n"
SCENE_KEY = b"gpufractal"
_SUB = 1
_RGB = 2
_RGBA = 6
_ADLER_BASE = 65521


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
    low = 1
    high = 0
    for checksum, length in notes:  # Adler-32 of the whole, from those of its parts
        high = (high + (checksum >> 16) + length * (low - 1)) % _ADLER_BASE
        low = (low + (checksum & 0xFFFF) - 1) % _ADLER_BASE
    return _chunk(b"IDAT", b"\x03\x00" + struct.pack(">HH", high, low)) + _chunk(b"IEND", b"")


class Png(Writer):
    def header(self, band_dtype: np.dtype) -> bytes:
        per_metre = round(self.dpi / 0.0254)
        colour_type = _RGBA if self.channels == 4 else _RGB
        return (
            SIGNATURE
            + _chunk(
                b"IHDR", struct.pack(">IIBBBBB", self.width, self.height, self.bits, colour_type, 0, 0, 0)
            )
            + _chunk(b"sRGB", b"\0")
            + _chunk(b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1))
            + (_chunk(b"iTXt", SCENE_KEY + bytes(5) + self.scene.encode()) if self.scene else b"")
            + _chunk(b"IDAT", b"\x78\x01")
        )

    def encode(self, band: np.ndarray) -> Piece:
        rows = band.astype(band.dtype.newbyteorder(">"), copy=False).view(np.uint8).reshape(len(band), -1)
        step = self.channels * band.itemsize
        filtered = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
        # Differences along a row suit the dither, and need nothing of the band above.
        filtered[:, 0] = _SUB
        filtered[:, 1 : 1 + step] = rows[:, :step]
        np.subtract(rows[:, step:], rows[:, :-step], out=filtered[:, 1 + step :])
        deflater = isal_zlib.compressobj(1, isal_zlib.DEFLATED, -15)
        data = deflater.compress(filtered.data) + deflater.flush(isal_zlib.Z_FULL_FLUSH)
        return Piece(_chunk(b"IDAT", data), (isal_zlib.adler32(filtered.data), filtered.size))

    def finish(self, draft: Draft) -> None:
        draft.file.write(_trailer([record.note for record in draft.records]))
        draft.publish()

    def whole(self, pixels: np.ndarray) -> bytes:
        piece = self.encode(pixels)
        return self.header(pixels.dtype) + piece.data + _trailer([piece.note])
