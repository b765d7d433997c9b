"""OpenEXR. Its library wants whole channels, so bands wait in the draft."""

import io

import numpy as np

from gpufractal.output.draft import Draft, Piece
from gpufractal.output.writer import Writer

_BIAS = 1024  # Kalles Fraktaler adds it to each count
_INSIDE = 0xFFFFFFFF
_LARGEST_INT = 2**31 - 1
_BYTES_A_PIXEL = 48  # with every channel, and their file


def _count_channels(counts: np.ndarray, limit: int) -> dict[str, np.ndarray]:
    """As Kalles Fraktaler and Fraktaler 3 write them."""
    is_outside = np.isfinite(counts)
    whole, fraction = np.divmod(np.where(is_outside, counts, 0).clip(-_BIAS), 1)
    biased = np.where(is_outside, whole.astype(np.int64) + _BIAS, -1)  # -1 has every bit set
    words = {"N": biased} if limit + 2 * _BIAS < _INSIDE else {"N0": biased, "N1": biased >> 32}
    return {name: word.astype(np.uint32) for name, word in words.items()} | {
        "NF": fraction.astype(np.float32)
    }


class Exr(Writer):
    """Its bands have named channels. That of `counts` is written as other programs' whole and fractional parts."""

    suffix = ".exr"

    @property
    def held_bytes(self) -> int:
        return self.width * self.height * _BYTES_A_PIXEL

    def encode(self, band: np.ndarray) -> Piece:
        data = io.BytesIO()
        np.save(data, band)
        return Piece(data.getvalue())

    def _channels(self, draft: Draft) -> dict[str, np.ndarray]:
        channels: dict[str, np.ndarray] = {}
        top = 0
        for record in draft.records:
            band = np.load(io.BytesIO(draft.read(record)))
            parts = {name: band[name] for name in band.dtype.names}
            if self.limit:
                parts |= _count_channels(parts.pop("counts"), self.limit)
            for name, part in parts.items():
                if name not in channels:
                    channels[name] = np.empty((self.height, self.width), part.dtype)
                channels[name][top : top + len(band)] = part
            top += len(band)
        return channels

    def finish(self, draft: Draft) -> None:
        import OpenEXR

        header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
        if self.limit:
            header["Iterations"] = self.limit if self.limit <= _LARGEST_INT else str(self.limit)
            header["IterationsBias"] = _BIAS
        data = io.BytesIO()  # the library would not tell of a full disk
        OpenEXR.File(header, self._channels(draft)).write(data)
        with draft.publishing_another() as path:
            path.write_bytes(data.getbuffer())
