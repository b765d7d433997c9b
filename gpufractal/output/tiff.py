"""Streamed TIFF: one deflated strip a band, and the directory at the end. Past 4 GB it is a BigTIFF.

tifffile can stream strips too, but cannot carry on with a file that another run began.
"""

import struct
from typing import Any

import numpy as np
from isal import isal_zlib

from gpufractal.output.draft import Draft, Piece
from gpufractal.output.writer import Writer

_TEXT = 2
_SHORT = 3
_LONG = 4
_RATIO = 5
_BYTES = 7
_LONG8 = 16
_LAYOUTS = {_TEXT: "u1", _SHORT: "<u2", _LONG: "<u4", _RATIO: "<u4", _BYTES: "u1", _LONG8: "<u8"}
CLASSIC_BYTES = 2**32  # many programs cannot open a BigTIFF, so it is kept for files that need it


class Tiff(Writer):
    suffix = ".tif"
    holds_cmyk = True

    def header(self, band_dtype: np.dtype) -> bytes:
        return bytes(16)  # room for either kind, which is known only at the end

    def encode(self, band: np.ndarray) -> Piece:
        differences = np.empty(band.shape, band.dtype.newbyteorder("<"))
        differences[:, 0] = band[:, 0]
        np.subtract(band[:, 1:], band[:, :-1], out=differences[:, 1:])
        return Piece(isal_zlib.compress(differences.data, 1), (len(band),))

    def finish(self, draft: Draft) -> None:
        file = draft.file
        profile = self.icc_profile
        directory_room = 16 * len(draft.records) + len(self.scene.encode()) + len(profile) + 1000
        big = file.tell() + directory_room > CLASSIC_BYTES
        offsets, word, word_bytes = (_LONG8, "Q", 8) if big else (_LONG, "I", 4)
        resolution = [round(self.dpi * 1000), 1000]
        tags: dict[int, tuple[int, Any]] = {
            256: (_LONG, [self.width]),
            257: (_LONG, [self.height]),
            258: (_SHORT, [self.bits] * self.stored_channels),
            259: (_SHORT, [8]),  # deflate
            262: (_SHORT, [5 if self.is_cmyk else 2]),  # separated, or RGB
            **({270: (_TEXT, [*self.scene.encode(), 0])} if self.scene else {}),
            273: (offsets, [record.offset for record in draft.records]),
            277: (_SHORT, [self.stored_channels]),  # samples a pixel
            278: (_LONG, [draft.records[0].note[0]]),  # rows a strip
            279: (offsets, [record.length for record in draft.records]),
            282: (_RATIO, resolution),
            283: (_RATIO, resolution),
            284: (_SHORT, [1]),  # interleaved
            296: (_SHORT, [2]),  # inches
            305: (_TEXT, [*b"gpufractal", 0]),
            317: (_SHORT, [2]),  # differences along rows
            **({338: (_SHORT, [2])} if self.channels == 4 else {}),  # the extra one is straight alpha
            34675: (_BYTES, np.frombuffer(profile, np.uint8)),
        }
        entries = b""

        def aligned() -> int:
            file.write(bytes(-file.tell() % 8))
            return file.tell()

        for tag, (kind, items) in tags.items():
            data = np.array(items, _LAYOUTS[kind]).tobytes()
            if len(data) > word_bytes:
                offset = aligned()
                file.write(data)
                data = struct.pack(f"<{word}", offset)
            entries += struct.pack(
                f"<HH{word}{word_bytes}s", tag, kind, 1 if kind == _RATIO else len(items), data
            )
        directory = aligned()
        file.write(struct.pack("<Q" if big else "<H", len(tags)) + entries + bytes(word_bytes))
        file.seek(0)
        file.write(
            struct.pack("<2sHHHQ", b"II", 43, 8, 0, directory)
            if big
            else struct.pack("<2sHI", b"II", 42, directory)
        )
        draft.publish()
