"""The one way that text files are read, however they were saved."""

import codecs
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from gpufractal import inputs
from gpufractal.errors import InputError, printable
from gpufractal.scene import limits
from gpufractal.scene.values import naming

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")


@contextmanager
def reading(path: Path) -> Iterator[inputs.Input]:
    """Puts the file's name on whatever goes wrong inside, and guards the file from the job's output."""
    try:
        if not path.is_file():
            raise InputError("it is not an ordinary file" if path.exists() else "there is no such file")
        if not path.stat().st_size:
            raise InputError("the file is empty")
        yield inputs.note(path)
    except OSError as error:
        raise InputError(printable(f"{path}: {error.strerror or error}")) from None
    except InputError as error:
        error.args = (printable(f"{path}: {error}"),)
        raise


def at_line(number: int) -> AbstractContextManager[None]:
    return naming(f"line {number}")


def _wide_encoding(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = (data[start:400:2].count(0) for start in (0, 1))
    if not encoding and max(even, odd) > min(len(data), 400) / 4:  # UTF-16 with no mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return encoding


def is_legacy(data: bytes) -> bool:
    """Whether it is in an old code page. Nothing in a file says which."""
    return not _wide_encoding(data) and data.decode(errors="ignore").encode() != data


def decoded(data: bytes) -> str:
    if is_legacy(data):  # which page it is matters only to comments and names
        # In East Asian pages, half of a character can be the byte of a backslash.
        data = re.sub(rb"(?<=[\x80-\xff])\\(?![\r\n])", b"?", data.removeprefix(codecs.BOM_UTF8))
        return data.decode("cp1252", errors="replace")
    try:
        encoding = _wide_encoding(data) or "utf-8"
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(f"it is binary, or {encoding.upper()} text that is cut short") from None


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> str:
    """With plain newlines and spaces, and no byte-order mark."""
    if path.stat().st_size > most_bytes:
        raise InputError(f"it is larger than the limit of {most_bytes >> 20:,} MB")
    text = decoded(path.read_bytes()).partition("\x1a")[0].rstrip("\0")  # DOS ended files with Ctrl-Z
    if _CONTROLS.search(text):
        raise InputError("it is a binary file, and not text")
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def plain_numbers(text: str) -> str:
    """For formats in which no text is shown: typeset minus signs and spaces become plain ones."""
    return text.replace("\u2212", "-").replace("\u00a0", " ")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, without making a list of them all."""
    number = 1
    position = 0
    for found in re.finditer(r"\S[^\n]*", text):
        number = number + text.count("\n", position, found.start())
        position = found.start()
        yield number, found[0].rstrip()
