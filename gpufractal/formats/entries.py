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


class SeveralEntriesError(InputError):
    """A file has several entries, and none was chosen."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = names


def without_comments(text: str) -> str:
    return re.sub(r";[^\n]*", "", text)


def _entries(text: str) -> list[Entry]:
    found: list[Entry] = []
    line, position = 1, 0
    while (brace := text.find("{", position)) >= 0:
        heading = text[position:brace].rstrip().rpartition("\n")[2].strip()
        line += text.count("\n", position, brace)
        name = re.sub(r"(?i)\(3d\)$", "", heading[:200]).strip()
        if (position := text.find("}", brace)) < 0 or text.find("{", brace + 1, position) >= 0:
            raise InputError(
                f"line {line}: the entry {quoted(name)} has no closing brace; is the file cut short?"
            )
        if len(found) == limits.ENTRIES:
            raise InputError(f"it has more than the limit of {limits.ENTRIES:,} entries")
        if name.lower() != "comment" and not name.lower().startswith("frm:"):
            found.append(Entry(name, heading, text[brace + 1 : position], line))
        line += text.count("\n", brace, position)
        position += 1
    return found


def chosen_entry(text: str, wanted: str | None, option: str = "--entry NAME") -> Entry:
    entries = _entries(without_comments(text))
    if not entries:
        raise InputError("it holds no `name { ... }` entry")
    if wanted is None and len(entries) > 1:
        names = ", ".join(printable(entry.name) for entry in entries[:300])
        if len(entries) > 300:
            names += ", ..."
        message = f"it has {len(entries):,} entries; choose one with {option}: {names}"
        raise SeveralEntriesError(message, [entry.name for entry in entries])
    if wanted is None:
        return entries[0]
    for entry in entries:
        if wanted.strip().casefold() in (entry.name.casefold(), entry.heading.casefold()):
            return entry
    raise unknown("entry", wanted, [entry.name.lower() for entry in entries[:2000]])
