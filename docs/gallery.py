"""Draws the gallery, writes its page, and draws the explorer's pictures of presets: python docs/gallery.py"""

import contextlib
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import gpufractal
from gpufractal import cli
from gpufractal.explorer.session import THUMBNAILS
from gpufractal.scene.looks import LOOKS

_LOOP_FPS = 20
PICTURES = {
    "sunflower": "render satin-sunflower --size 1600x900",
    "sun": "render pearl-sun",
    "rose": "render etched-rose",
    "reef": "render terrace-reef",
    "star": "render filigree-star",
    "ship": "render burning-ship --look satin",
    "julia": "julia --look plume",
    "mandelbrot": "mandelbrot",
    "stages": "zoom deep-minibrot --sheet --size 1200x675",
    "kingfisher": "flame kingfisher --quality 1000",
    "trefoil": "flame trefoil --quality 1000",
    "fern": "ifs fern --center 0.5,3 --zoom 30",
    "sponge": "ifs menger",
    "koch": "ifs koch --level 0-5",
    "tree": "ifs tree",
    "clifford": "attractor clifford",
    "logistic": "bifurcation --lyapunov --mandelbrot --axes --size 1400x1050",
}


def side_by_side(path: str) -> None:
    scene = gpufractal.load("satin-twins").replace(size="500x340")
    tiles = [gpufractal.draw(scene.replace(look=look)).pixels for look in LOOKS]
    Image.fromarray(np.vstack([np.hstack(tiles[:3]), np.hstack(tiles[3:])])).save(path, quality=85)


def loop(path: str) -> None:
    """The README's, as an animated WebP, which is a fraction of a GIF's size."""
    scene = gpufractal.Scene().replace(
        center="-0.77568377,0.13646737", zoom="1e5", look="satin", size="480x270"
    )
    with tempfile.TemporaryDirectory() as folder:
        gpufractal.zoom(scene, f"{folder}/%03d.png", gpufractal.Video(loop=True, fps=_LOOP_FPS))
        first, *rest = (Image.open(each) for each in sorted(Path(folder).iterdir()))
        first.save(
            path, save_all=True, append_images=rest, duration=1000 // _LOOP_FPS, loop=0, quality=50, method=6
        )


def thumbnails() -> None:
    for name in gpufractal.preset_names():
        large = Image.fromarray(gpufractal.draw(gpufractal.load(name).replace(size="420x280")).pixels)
        large.resize((210, 140), Image.Resampling.LANCZOS).save(THUMBNAILS / f"{name}.webp", quality=70)


def main() -> None:
    thumbnails()
    page = ["# Gallery", "`python docs/gallery.py` draws these again."]
    with contextlib.chdir(Path(__file__).parent):
        Path("images").mkdir(exist_ok=True)
        side_by_side("images/looks.webp")
        loop("images/loop.webp")
        for name, command in PICTURES.items():
            command += f"{'' if '--size' in command else ' --size 1200x800'} -o {name}.png"
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                if status := cli.run(shlex.split(command)):
                    sys.exit(status)
                picture = Image.open(f"{name}.png").copy()
            picture.save(f"images/{name}.webp", quality=80, method=6)
            page += [f"![{name}](images/{name}.webp)", f"```sh\ngpufractal {command}\n```"]
        Path("gallery.md").write_text("\n\n".join(page) + "\n")


if __name__ == "__main__":
    main()
