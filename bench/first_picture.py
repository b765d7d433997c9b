"""How long a formula that was never seen takes to its first picture: python bench/first_picture.py"""

import os
import tempfile

from scaling import cost

SIZE = "--size 720p -o out.png"
NEW = {
    "a typed formula": "mandelbrot --formula c*sin(z) --z0 pi/2",
    "a converging one": "julia --c 1,0 --formula z-(z^5-c)/(5*z^4) --stop converge",
    "a hybrid": "mandelbrot --formula mandelbrot^3,celtic",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as os.environ["GPUFRACTAL_CACHE"]:
        cost(f"mandelbrot {SIZE}")  # the kernels that every picture needs
        for what, command in NEW.items():
            first, again = (cost(f"{command} {SIZE}")[0] for _ in range(2))
            print(f"{what}: {first:.1f} s, and {again:.1f} s the next time")


if __name__ == "__main__":
    main()
