"""The explorer's latency and memory, in a real browser at 1280 x 720: python bench/explorer.py

It needs Playwright and Chromium. The server and the browser share this machine's cores.
"""

import random
import shutil
import signal
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

REPEATS, MOVES = 15, 1000

# Times are taken in the page: from the input's event, to the first drawing of the canvas that holds pixels
# computed since, and to the end of its being busy.
STOPWATCH = """
window.times = {};
const note = (name) => (times[name] ??= performance.now() - times.input);
for (const type of ["wheel", "click"]) addEventListener(type, (event) => (times = { input: event.timeStamp }), true);
const Layer = OffscreenCanvas;
OffscreenCanvas = class extends Layer { born = performance.now(); };
const draw = CanvasRenderingContext2D.prototype.drawImage;
CanvasRenderingContext2D.prototype.drawImage = function (source, ...rest) {
  draw.call(this, source, ...rest);
  if (source.born > times.input) note("first");
};
new MutationObserver(([{ target }]) => target.ariaBusy === "false" && note("final"))
  .observe(document, { subtree: true, attributeFilter: ["aria-busy"] });
"""


@contextmanager
def opened(*scene):
    command = [sys.executable, "-m", "gpufractal", "explore", *scene, "--no-browser", "--port", "0"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.add_init_script(STOPWATCH)
            page.goto(server.stdout.readline().strip())
            page.mouse.move(600, 250)
            settle(page)
            yield page, server
        finally:
            server.kill()


def settle(page):
    page.wait_for_selector('canvas[aria-busy="false"]', timeout=300_000)


def timed(page, name, act):
    runs = []
    for k in range(REPEATS + 1):
        act(k)
        page.wait_for_timeout(600)
        settle(page)
        runs.append(page.evaluate("times"))
    first, final = ([run[key] for run in runs[1:]] for key in ("first", "final"))  # the first run compiles
    print(
        f"{name}: first pixels in {statistics.median(first):.0f} ms (at most {max(first):.0f}), "
        f"final in {statistics.median(final):.0f} ms"
    )


def wheel(page, place):
    timed(page, f"{place}, a notch of the wheel", lambda k: page.mouse.wheel(0, 120 if k % 2 else -120))


def depth():
    for zoom in "1e3", "1e300":
        with opened("mandelbrot", "--center", "0,1", "--zoom", zoom) as (page, server):
            wheel(page, f"i at {zoom}")
            page.mouse.wheel(0, -120)
            began = time.perf_counter()
            server.send_signal(signal.SIGINT)
            server.wait()
            print(f"Ctrl-C ends it in {time.perf_counter() - began:.2f} s")


def latency(scene):
    with opened(scene) as (page, _):
        wheel(page, scene)
        page.get_by_role("button", name="Look").click()
        page.wait_for_timeout(20_000)  # for its thumbnails
        tiles = [page.get_by_role("button", name=f"{name} palette") for name in ("Ember", "Lagoon")]
        timed(page, f"{scene}, a change of palette", lambda k: tiles[k % 2].click())


def megabytes(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def memory():
    with opened("seahorse-valley") as (page, server):
        tools, hand = page.context.new_cdp_session(page), random.Random(0)
        for move in range(1, MOVES + 1):
            page.mouse.move(hand.randrange(560, 720), hand.randrange(300, 420))
            page.mouse.wheel(0, 120 if move % 20 < 10 else -120)
            page.wait_for_timeout(hand.choice([20, 60, 150]))
            if move % (MOVES // 5) == 0:
                settle(page)
                tools.send("HeapProfiler.collectGarbage")
                heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 2**20
                held = megabytes(server.pid)
                print(
                    f"after {move:,} moves: the server holds {held:.0f} MB, and the page's heap {heap:.1f} MB"
                )


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # in the background, servers would ignore it
    for name in ("mandelbrot", "deep-medallion"):
        latency(name)
    depth()
    memory()
