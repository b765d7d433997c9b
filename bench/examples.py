"""Times each command in the manual as a whole process, at its own size: python bench/examples.py [SECONDS]

One that takes longer than that is stopped. A still is run small first, so that its kernels are built.
"""

import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def seconds_of(words: list[str], folder: str, most: float) -> float | None:
    """None if it fails, as one does that reads a file of the user's own."""
    began = time.perf_counter()
    try:
        done = subprocess.run(
            [sys.executable, "-m", "gpufractal", *words], cwd=folder, capture_output=True, timeout=most
        )
    except subprocess.TimeoutExpired:
        return float("inf")
    return None if done.returncode else time.perf_counter() - began


def main(most: float = 60) -> None:
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder:
            for kind, body in re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
                if kind == "toml":
                    Path(folder, body.split()[1]).write_text(body, encoding="utf-8")
                for line in (
                    re.findall(r"(?m)^gpufractal (.*)", body.replace("\\\n", "")) if kind == "sh" else ()
                ):
                    words = shlex.split(line, comments=True)
                    if not any(word.endswith((".mp4", ".gif")) for word in words):
                        seconds_of([*words, "--size", "64x64"], folder, most)
                    if (seconds := seconds_of(words, folder, most)) is not None:
                        print(f"{seconds:6.1f} s  {line}", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
