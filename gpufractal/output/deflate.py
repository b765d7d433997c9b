"""One zlib stream of PNG-filtered rows, for PNG and PDF. Each band is deflated alone, and the bands join."""

import struct
from collections.abc import Iterable

import numpy as np
from isal import isal_zlib

from gpufractal.output.draft import Piece

STREAM_START = b"\x78\x01"
_SUB = 1
_ADLER_BASE = 65521


def deflated(band: np.ndarray) -> Piece:
    """Its note is its Adler-32 and its length, before compression."""
    rows = band.astype(band.dtype.newbyteorder(">"), copy=False).view(np.uint8).reshape(len(band), -1)
    step = band.shape[2] * band.itemsize
    filtered = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
    # Differences along a row suit the dither, and need nothing of the band above.
    filtered[:, 0] = _SUB
    filtered[:, 1 : 1 + step] = rows[:, :step]
    np.subtract(rows[:, step:], rows[:, :-step], out=filtered[:, 1 + step :])
    deflater = isal_zlib.compressobj(1, isal_zlib.DEFLATED, -15)
    data = deflater.compress(filtered.data) + deflater.flush(isal_zlib.Z_FULL_FLUSH)
    return Piece(data, (isal_zlib.adler32(filtered.data), filtered.size))


def stream_end(notes: Iterable[tuple[int, ...]]) -> bytes:
    low = 1
    high = 0
    for checksum, length, *_ in notes:  # Adler-32 of the whole, from those of its parts
        high = (high + (checksum >> 16) + length * (low - 1)) % _ADLER_BASE
        low = (low + (checksum & 0xFFFF) - 1) % _ADLER_BASE
    return b"\x03\x00" + struct.pack(">HH", high, low)
