"""XML as fractal programs write it, which a strict parser would refuse: several roots, and illegal names.

A document type is passed over, so no entity is ever expanded, and nothing outside the file is read.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gpufractal.errors import InputError, quoted
from gpufractal.scene import limits

_MARKUP = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[(?P<data>.*?)(?:\]\]>|\Z)|<\?.*?(?:\?>|\Z)"
    r"""|<!(?:[^>"'\[]|"[^"]*+"|'[^']*+')*+"""
    r"""|<(?P<end>/?)(?P<tag>[^\W\d][^\s/<>]*+)(?P<rest>(?:[^<>"']|"[^"]*+"|'[^']*+')*+)(?P<close>>?)""",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""\s*+([^\s="']++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|([^\s"']++))""")
_REFERENCE = re.compile(r"&(?:#([0-9]{1,7})|#x([0-9a-fA-F]{1,6})|(lt|gt|amp|quot|apos));")
_SIGNS = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}


def _character(found: re.Match[str]) -> str:
    code = int(found[1] or "0") or int(found[2] or "0", 16)
    return _SIGNS[found[3]] if found[3] else chr(code) if 8 < code < 0x110000 else "?"


@dataclass
class Element:
    tag: str  # in lower case
    written: str  # its attributes
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""
    is_closed: bool = False

    def attributes(self) -> dict[str, str]:
        found = {}
        position = 0
        while each := _ATTRIBUTE.match(self.written, position):
            found[each[1]] = _REFERENCE.sub(_character, each[2] or each[3] or each[4] or "")
            position = each.end()
        if rest := self.written[position:].strip():
            raise InputError(f'<{self.tag}> has {quoted(rest)} where name="value" should be')
        return found

    def named(self, *tags: str) -> list["Element"]:
        return [child for child in self.children if child.tag in tags]


def elements(text: str, tag: str) -> Iterator[Element]:
    """The outermost of that name, with their children and grandchildren."""
    stack: list[Element] = []
    line = 1
    counted = 0
    position = 0
    outermost = None
    for found in _MARKUP.finditer(text):
        if stack and stack[-1].tag == "palette" and len(stack[-1].text) < 10**5:
            stack[-1].text += text[position : found.start()] + (found["data"] or "")
        position = found.end()
        name = (found["tag"] or "").lower()
        if not name:
            continue
        line = line + text.count("\n", counted, found.start())
        counted = found.start()
        if not found["close"]:
            raise InputError(
                f"line {line}: the tag {quoted(name)} has no end; is a quote missing, or the file cut short?"
            )
        if not found["end"]:
            element = Element(name, found["rest"].removesuffix("/"), line)
            if outermost is None and name == tag:
                outermost = len(stack)
                yield element
            elif outermost is not None and len(stack) <= outermost + 2:
                stack[-1].children.append(element)
            stack.append(element)
            if len(stack) > limits.XML_NESTING:
                raise InputError(f"line {line}: it nests deeper than the limit of {limits.XML_NESTING:,}")
        if found["end"] or found["rest"].endswith("/"):
            if not stack or stack[-1].tag != name:
                still = f"<{stack[-1].tag[:40]}> from line {stack[-1].line}" if stack else "nothing"
                raise InputError(f"line {line}: </{name[:40]}> comes while {still} is open")
            stack.pop().is_closed = True
            outermost = None if outermost == len(stack) else outermost
