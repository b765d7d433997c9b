"""Streamed BigTIFF: one deflated strip a band, and the directory at the end.

tifffile can stream strips too, but cannot carry on with a file that another run began.
"""

import struct

import numpy as np
from isal import isal_zlib

from gpufractal.output.draft import Draft, Piece
from gpufractal.output.writer import Writer, srgb_profile

_TEXT, _SHORT, _LONG, _RATIO, _BYTES, _LONG8 = 2, 3, 4, 5, 7, 16
_LAYOUTS = {_TEXT: "u1", _SHORT: "<u2", _LONG: "<u4", _RATIO: "<u4", _BYTES: "u1", _LONG8: "<u8"}


class Tiff(Writer):
    def header(self, band_dtype: np.dtype) -> bytes:
        return struct.pack("<2sHHHQ", b"II", 43, 8, 0, 0)

    def encode(self, band: np.ndarray) -> Piece:
        differences = np.empty(band.shape, band.dtype.newbyteorder("<"))
        differences[:, 0] = band[:, 0]
        np.subtract(band[:, 1:], band[:, :-1], out=differences[:, 1:])
        return Piece(isal_zlib.compress(differences.data, 1), (len(band),))

    def finish(self, draft: Draft) -> None:
        resolution = [round(self.dpi * 1000), 1000]
        tags = {
            256: (_LONG, [self.width]),
            257: (_LONG, [self.height]),
            258: (_SHORT, [self.bits] * 3),
            259: (_SHORT, [8]),  # deflate
            262: (_SHORT, [2]),  # RGB
            270: (_TEXT, [*self.scene.encode(), 0]),
            273: (_LONG8, [record.offset for record in draft.records]),
            277: (_SHORT, [3]),  # samples a pixel
            278: (_LONG, [draft.records[0].note[0]]),  # rows a strip
            279: (_LONG8, [record.length for record in draft.records]),
            282: (_RATIO, resolution),
            283: (_RATIO, resolution),
            284: (_SHORT, [1]),  # interleaved
            296: (_SHORT, [2]),  # inches
            305: (_TEXT, [*b"gpufractal", 0]),
            317: (_SHORT, [2]),  # differences along rows
            34675: (_BYTES, list(srgb_profile())),
        }
        file, entries = draft.file, b""

        def aligned() -> int:
            file.write(bytes(-file.tell() % 8))
            return file.tell()

        for tag, (kind, items) in tags.items():
            data = np.array(items, _LAYOUTS[kind]).tobytes()
            if len(data) > 8:
                offset = aligned()
                file.write(data)
                data = struct.pack("<Q", offset)
            entries += struct.pack("<HHQ8s", tag, kind, 1 if kind == _RATIO else len(items), data)
        directory = aligned()
        file.write(struct.pack("<Q", len(tags)) + entries + bytes(8))
        file.seek(8)
        file.write(struct.pack("<Q", directory))
        draft.publish()
