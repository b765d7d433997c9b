"""What passes between the page and its session: a length, that much JSON, and then any bytes."""

import json
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from gpufractal.errors import InputError
from gpufractal.scene import limits, values

MOST_BYTES = 64 << 20  # in a message, and so in the files of one drop
MOST_JSON_BYTES = 2 * limits.SCENE_BYTES
MOST_WAITING = 256  # messages, each way
# Of the page's picture.
MOST_SIDE = 8192
MOST_PIXELS = 1 << 24
MOST_PAGES = 16

Value = TypeVar("Value")
Send = Callable[[bytes], None]


class ProtocolError(Exception):
    """Our own page would not have sent this, so the connection ends."""


@dataclass(frozen=True)
class Message:
    type: str
    id: int
    fields: dict[str, Any]
    payload: bytes = b""

    def get(self, name: str, parse: Callable[[Any], Value]) -> Value:
        return values.named(name, parse, self.fields.get(name))

    def optional(self, name: str, parse: Callable[[Any], Value]) -> Value | None:
        return None if self.fields.get(name) in (None, "") else self.get(name, parse)

    def size(self) -> tuple[int, int]:
        width, height = (self.get(side, values.whole(1, MOST_SIDE)) for side in ("width", "height"))
        if width * height > MOST_PIXELS:
            raise InputError(f"size: the page's picture holds at most {MOST_PIXELS:,} pixels")
        return width, height

    def place(self) -> tuple[float, float]:
        """Right and down from the picture's centre, in its heights."""
        return self.get("x", values.number(-1e4, 1e4)), self.get("y", values.number(-1e4, 1e4))


def pack(type: str, payload: bytes = b"", /, **fields: Any) -> bytes:
    head = json.dumps({"type": type, **fields}, allow_nan=False).encode()
    return struct.pack(">I", len(head)) + head + payload


def unpack(data: bytes) -> Message:
    length = int.from_bytes(data[:4])
    if len(data) > MOST_BYTES or length > min(MOST_JSON_BYTES, len(data) - 4):
        raise ProtocolError("the message is too long, or cut short")
    try:
        fields = json.loads(data[4 : 4 + length])
    except (ValueError, RecursionError):
        raise ProtocolError("the message is not JSON") from None
    match fields:
        case {"type": str(kind), "id": int(number)}:
            return Message(kind, number, fields, data[4 + length :])
    raise ProtocolError("the message has no type or id")
