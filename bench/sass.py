"""Reads NVIDIA's machine code, through `nvdisasm` from the extra `bench`."""

import re
import shutil
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path


def _nvdisasm() -> str:
    if found := shutil.which("nvdisasm"):
        return found
    return str(
        next(
            file.locate() for file in metadata.files("nvidia-cuda-nvdisasm") or () if file.stem == "nvdisasm"
        )
    )


def disassembled(cubin: bytes, kernel: str) -> list[str]:
    """A kernel's instructions, among which labels end in a colon."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "module.cubin")
        path.write_bytes(cubin)
        text = subprocess.run(
            [_nvdisasm(), "--print-code", path], capture_output=True, text=True, check=True
        ).stdout
    own = text.partition(f"\n.text.{kernel}:")[2].partition("\n.text.")[0]
    return [
        label or instruction for label, instruction in re.findall(r"(?m)^(\.L_\w+:)|\*/\s+(\S.*?) ?;", own)
    ]


def count(instructions: list[str], opcode: str) -> int:
    return sum(opcode in instruction for instruction in instructions)


def is_fp64(instruction: str) -> bool:
    return bool(re.search(r"\b(DADD|DMUL|DFMA|DSETP)\b|\.F64", instruction))


def innermost_loop(code: list[str], opcode: str) -> list[str]:
    """Of the loops that have the opcode, the one in which it is densest. All its branches count, taken or not."""
    loops = []
    for end, line in enumerate(code):
        target = re.search(r"BRA.*`\((\S+)\)", line)
        if target and f"{target[1]}:" in code[:end]:
            body = code[code.index(f"{target[1]}:") : end + 1]
            loops.append([each for each in body if not each.endswith(":")])
    return max(loops, key=lambda loop: count(loop, opcode) / len(loop))
