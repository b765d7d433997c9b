"""Draws the gallery and writes its page: python docs/gallery.py"""

import contextlib
import shlex
import sys
from pathlib import Path

from gpufractal import cli

PICTURES = {
    "medallion": "render deep-medallion --size 1600x700",
    "mandelbrot": "mandelbrot",
    "seahorses": "render seahorse-valley --coloring relief",
    "ship": "render burning-ship",
    "dendrite": "render dendrite",
    "rabbit": "render rabbit",
    "stages": "zoom deep-minibrot --sheet --size 1600x900",
    "fern": "ifs fern --center 0.5,3 --zoom 30",
    "sponge": "ifs menger",
    "koch": "ifs koch --level 0-5",
    "tree": "ifs tree",
    "clifford": "attractor clifford",
    "logistic": "bifurcation --lyapunov --mandelbrot --axes --size 1400x1050",
}


def main() -> None:
    page = ["# Gallery", "`python docs/gallery.py` draws these again."]
    with contextlib.chdir(Path(__file__).parent):
        Path("images").mkdir(exist_ok=True)
        for name, command in PICTURES.items():
            command += f"{'' if '--size' in command else ' --size 1200x800'} -o {name}.webp"
            with contextlib.chdir("images"):
                if status := cli.run(shlex.split(command)):
                    sys.exit(status)
            page += [f"![{name}](images/{name}.webp)", f"```sh\ngpufractal {command}\n```"]
        Path("gallery.md").write_text("\n\n".join(page) + "\n")


if __name__ == "__main__":
    main()
