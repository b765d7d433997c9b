"""Files of many `name { ... }` entries, as Fractint and Ultra Fractal write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpufractal.errors import InputError, printable, quoted, unknown
from gpufractal.scene import limits


@dataclass(frozen=True)
class Entry:
    name: str
    heading: str  # all that stands before the brace
    body: str
    line: int  # of the brace
    written: str = ""  # its body with its comments
    is_closed: bool = True

    def whole(self) -> "Entry":
        if not self.is_closed:
            raise InputError(
                f"line {self.line}: the entry {quoted(self.name)} has no closing brace; is the file cut short?"
            )
        return self


class SeveralEntriesError(InputError):
    """A file has several entries, and none was chosen."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = names


def without_comments(text: str) -> str:
    return re.sub(r";[^\n]*", "", text)


def blocks(written: str) -> list[Entry]:
    """A damaged one spoils only itself, since large collections have many a stray brace."""
    text = re.sub(r";[^\n]*", lambda comment: " " * len(comment[0]), written)
    found: list[Entry] = []
    line = 1
    counted = 0
    position = 0
    for block in re.finditer(r"\{([^{}]*)(\}?)", text):
        heading = text[position : block.start()].rstrip().rpartition("\n")[2].strip()
        line = line + text.count("\n", counted, block.start())
        counted = block.start()
        name = re.sub(r"(?i)\(3d\)$", "", heading[:200]).strip()
        if len(found) == limits.ENTRIES:
            raise InputError(f"it has more than the limit of {limits.ENTRIES:,} entries")
        if name.lower() != "comment":
            raw = written[block.start(1) : block.end(1)]
            found.append(Entry(name, heading, without_comments(raw), line, raw, bool(block[2])))
        position = block.end() if block[2] else block.start(1)
    return found


def chosen_entry(text: str, wanted: str | None, option: str = "--entry NAME") -> Entry:
    return chosen(
        [entry for entry in blocks(text) if not entry.name.lower().startswith(("frm:", "ifs:"))],
        wanted,
        option,
    )


def chosen(entries: Sequence[Entry], wanted: str | None, option: str = "--entry NAME") -> Entry:
    if not entries:
        raise InputError("it holds no `name { ... }` entry")
    if wanted is None and len(entries) > 1:
        names = ", ".join(printable(entry.name) for entry in entries[:300])
        if len(entries) > 300:
            names += ", ..."
        message = f"it has {len(entries):,} entries; choose one with {option}: {names}"
        raise SeveralEntriesError(message, [entry.name for entry in entries])
    if wanted is None:
        return entries[0].whole()
    for entry in entries:
        if wanted.strip().casefold() in (entry.name.casefold(), entry.heading.casefold()):
            return entry.whole()
    raise unknown("entry", wanted, [entry.name.lower() for entry in entries[:2000]])
