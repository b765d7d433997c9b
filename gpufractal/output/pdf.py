"""A print as a PDF of one page, at its true size. Its image is streamed, and all else follows that."""

import numpy as np
from isal import isal_zlib

from gpufractal.errors import InputError
from gpufractal.output.deflate import STREAM_START, deflated, stream_end
from gpufractal.output.draft import Draft, Piece
from gpufractal.output.writer import Paper, Writer

# Lengths are in points.
_MM = 72 / 25.4
_LONGEST_SIDE = 14_400
_MARK_LENGTH = 5 * _MM
_MARK_GAP = 1 * _MM  # beyond the bleed
_LEAST_MARK_OFFSET = 3 * _MM  # from the trim
_MARK_WIDTH = 0.25
_MOST_BYTES = 9 * 10**9  # an offset has ten digits
_START = b"%PDF-1.5\n%\xe2\xe3\xcf\xd3\n"
_IMAGE, _LENGTH, _PROFILE, _CONTENT, _PAGE, _PAGES, _CATALOG, _INFO = range(
    1, 9
)  # objects, in the file's order
_REGISTRATION = (
    "[/Separation /All /DeviceCMYK << /FunctionType 2 /Domain [0 1] /C0 [0 0 0 0] /C1 [1 1 1 1] /N 1 >>]"
)


def _numbers(*numbers: float) -> str:
    return " ".join(f"{number:.4f}" for number in numbers)


def _stream(data: bytes, entries: str = "") -> bytes:
    return f"<< /Length {len(data)} {entries}>>\nstream\n".encode() + data + b"\nendstream"


class _Layout:
    def __init__(self, writer: Writer) -> None:
        paper = writer.paper or Paper(writer.width, writer.height)
        self.width, self.height, self.bleed = (length * 72 / writer.dpi for length in paper[:3])
        self.has_marks = paper.has_marks
        self.mark_offset = max(self.bleed + _MARK_GAP, _LEAST_MARK_OFFSET)
        self.margin = self.mark_offset + _MARK_LENGTH + _MARK_GAP if paper.has_marks else self.bleed
        # The pixels inside the trim fill it exactly.
        self.image_width = self.width * writer.width / round(paper.width)
        self.image_height = self.height * writer.height / round(paper.height)

    def box(self, outset: float) -> str:
        """So far outside the trim."""
        low = self.margin - outset
        return f"[{_numbers(low, low, low + self.width + 2 * outset, low + self.height + 2 * outset)}]"

    def _marks(self) -> str:
        lines = []
        for x, outward_x in (0, -1), (self.width, 1):
            for y, outward_y in (0, -1), (self.height, 1):
                near, far = self.mark_offset, self.mark_offset + _MARK_LENGTH
                lines.append(f"{_numbers(x + outward_x * near, y)} m {_numbers(x + outward_x * far, y)} l")
                lines.append(f"{_numbers(x, y + outward_y * near)} m {_numbers(x, y + outward_y * far)} l")
        return f"/Registration CS 1 SCN {_MARK_WIDTH} w {' '.join(lines)} S"

    def content(self) -> bytes:
        corner = (self.width - self.image_width) / 2, (self.height - self.image_height) / 2
        steps = [
            f"1 0 0 1 {_numbers(self.margin, self.margin)} cm",
            f"q {_numbers(self.image_width, 0, 0, self.image_height, *corner)} cm /Picture Do Q",
            self._marks() if self.has_marks else "",
        ]
        return "\n".join(steps).encode()


class Pdf(Writer):
    suffix = ".pdf"
    holds_alpha = False
    holds_cmyk = True

    def check(self) -> None:
        super().check()
        layout = _Layout(self)
        if max(layout.width, layout.height) + 2 * layout.margin > _LONGEST_SIDE:
            raise InputError("size: a PDF's page is at most 508 cm a side; raise --dpi, or use .tif")
        if self.width * self.height * self.stored_channels * self.bits // 8 > _MOST_BYTES:
            raise InputError("size: a PDF holds at most 9 GB of pixels; use .tif")

    def header(self, band_dtype: np.dtype) -> bytes:
        depth = f"/BitsPerComponent {self.bits}"
        image = (
            f"{_IMAGE} 0 obj\n<< /Type /XObject /Subtype /Image /Width {self.width} /Height {self.height} {depth} "
            f"/ColorSpace [/ICCBased {_PROFILE} 0 R] /Length {_LENGTH} 0 R /Filter /FlateDecode "
            f"/DecodeParms << /Predictor 15 /Colors {self.stored_channels} {depth} /Columns {self.width} >> >>\n"
        )
        return _START + image.encode() + b"stream\n" + STREAM_START

    def encode(self, band: np.ndarray) -> Piece:
        return deflated(band)

    def _objects(self, image_length: int) -> dict[int, str | bytes]:
        layout = _Layout(self)
        boxes = {"Media": layout.margin, "Bleed": layout.bleed, "Trim": 0}
        page = " ".join(f"/{name}Box {layout.box(outset)}" for name, outset in boxes.items())
        resources = f"/XObject << /Picture {_IMAGE} 0 R >>"
        resources += f" /ColorSpace << /Registration {_REGISTRATION} >>" if layout.has_marks else ""
        page += f" /Resources << {resources} >>"
        profile = f"/N {self.stored_channels} /Alternate /Device{'CMYK' if self.is_cmyk else 'RGB'} "
        return {
            _LENGTH: str(image_length),
            _PROFILE: _stream(isal_zlib.compress(self.icc_profile), f"{profile}/Filter /FlateDecode "),
            _CONTENT: _stream(layout.content()),
            _PAGE: f"<< /Type /Page /Parent {_PAGES} 0 R {page} /Contents {_CONTENT} 0 R >>",
            _PAGES: f"<< /Type /Pages /Kids [{_PAGE} 0 R] /Count 1 >>",
            _CATALOG: f"<< /Type /Catalog /Pages {_PAGES} 0 R >>",
            _INFO: "<< /Producer (gpufractal) >>",
        }

    def finish(self, draft: Draft) -> None:
        file = draft.file
        file.write(stream_end(record.note for record in draft.records))
        image_length = file.tell() - draft.records[0].offset + len(STREAM_START)
        file.write(b"\nendstream\nendobj\n")
        offsets = [len(_START)]
        for number, body in self._objects(image_length).items():
            offsets.append(file.tell())
            file.write(b"%d 0 obj\n%b\nendobj\n" % (number, body.encode() if isinstance(body, str) else body))
        table = "".join(f"{offset:010} 00000 n \n" for offset in offsets)
        size = len(offsets) + 1
        trailer = (
            f"<< /Size {size} /Root {_CATALOG} 0 R /Info {_INFO} 0 R >>\nstartxref\n{file.tell()}\n%%EOF\n"
        )
        file.write(f"xref\n0 {size}\n0000000000 65535 f \n{table}trailer\n{trailer}".encode())
        draft.publish()
