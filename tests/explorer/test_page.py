"""The real command, and its page in Chromium."""

import asyncio
import base64
import io
import shutil
import signal
import socket
import subprocess
import sys
import threading
import tomllib
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import av
import numpy as np
import pytest
from helpers import command, run_apart, unavailable
from PIL import Image

import gpufractal as g
from gpufractal.explorer import messages

WIDTH, HEIGHT = 900, 520
START = g.Scene().replace(center="-0.75,0.1", zoom=4, iterations=200, supersample=1)


@contextmanager
def served(scene):
    words = command("explore", scene, "--no-browser", "--port", 0, "--backend", "cpu")
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield server, server.stdout.readline().strip()
        finally:
            server.kill()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with served(g.save(START, tmp_path_factory.mktemp("start") / "start.toml")) as (_, address):
        yield address


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        unavailable("there is no chromium to drive the page")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    context, errors = browser.new_context(viewport={"width": WIDTH, "height": HEIGHT}, has_touch=True), []
    context.on("weberror", lambda error: errors.append(error.error))

    def visit(address):
        (page := context.new_page()).goto(address)
        return settled(page)

    yield visit
    context.close()
    assert errors == []


@pytest.fixture
def page(visit, address):
    return visit(address)


def settled(page):
    page.wait_for_selector('canvas[aria-label="Fractal"][aria-busy="false"]', timeout=120_000)
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def downloaded(page, button):
    with page.expect_download(timeout=120_000) as download:
        press(page, button)
    download.value.save_as(download.value.suggested_filename)
    return download.value.suggested_filename


def scene_of(page):
    return g.load(downloaded(settled(page), "Save scene"))


def shown(page):
    data = settled(page).get_by_label("Fractal", exact=True).evaluate("canvas => canvas.toDataURL()")
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(data.partition(",")[2]))).convert("RGB"))


def is_as_rendered(page):
    return np.array_equal(
        shown(page), g.draw(scene_of(page).replace(size=(WIDTH, HEIGHT)), backend="cpu").pixels
    )


def point_at(scene, column, row):
    return g.coordinates(scene.replace(size=(WIDTH, HEIGHT)))[row, column]


def drag(page, start, end, **how):
    page.mouse.move(*start)
    page.mouse.down(**how)
    page.mouse.move(*end, steps=4)
    page.mouse.up(**how)


def wheel(page):
    page.mouse.move(600, 200)
    page.mouse.wheel(0, -300)
    page.wait_for_timeout(100)  # the wheel's event is not waited for


def box(page):
    page.keyboard.down("Shift")
    drag(page, (200, 150), (380, 254))
    page.keyboard.up("Shift")


def pinch(page):
    tools = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 4]):
        fingers = [{"x": 450 + side * (50 + 25 * step), "y": 260, "id": side + 1} for side in (-1, 1)]
        tools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    tools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.parametrize(
    ("gesture", "start", "end", "factor", "turn"),
    [
        (wheel, (600, 200), (600, 200), 2, 0),
        (lambda page: drag(page, (300, 200), (420, 260)), (300, 200), (420, 260), 1, 0),
        (lambda page: page.mouse.dblclick(300, 200), (300, 200), (450, 260), 3, 0),
        (box, (290, 202), (450, 260), 5, 0),
        (lambda page: drag(page, (550, 260), (450, 360), button="right"), (550, 260), (450, 360), 1, 90),
        (pinch, (500, 260), (600, 260), 3, 0),
        (lambda page: page.keyboard.press("ArrowUp"), (300, 200), (300, 252), 1, 0),
    ],
    ids=["wheel", "drag", "double-click", "box", "turn", "pinch", "key"],
)
@pytest.mark.slow
def test_the_picture_follows_the_hand(page, gesture, start, end, factor, turn):
    gesture(page)
    scene = scene_of(page)
    assert float(scene.view.zoom) == pytest.approx(4 * factor, 1e-3) and scene.view.rotate == pytest.approx(
        turn
    )
    assert abs(point_at(scene, *end) - point_at(START, *start)) < 1.1 / HEIGHT  # a pixel, at the start
    assert is_as_rendered(page)


def test_a_drag_at_1e300_moves_by_its_pixels(page):
    page.get_by_label("Centre", exact=True).fill("0, 1")
    page.get_by_label("Zoom", exact=True).fill("1e300")
    page.keyboard.press("Enter")
    drag(settled(page), (300, 200), (430, 200))
    assert scene_of(page).view.center[1] == "1"
    assert Decimal(scene_of(page).view.center[0]).scaleb(300) == pytest.approx(-1, abs=1e-4)


@pytest.mark.slow
def test_back_forward_a_reload_and_a_bookmark_keep_the_view(page):
    page.keyboard.press("+")
    closer = scene_of(page)
    page.keyboard.press("b")
    for button, scene in ("Back", START), ("Forward", closer):
        press(page, button)
        page.wait_for_timeout(300)  # the browser travels in its own time
        assert scene_of(page) == scene
    page.reload()
    assert scene_of(page) == closer
    for button in "Whole subject", "Keep":
        press(page, button)
    page.locator(".bookmark .tile").click()
    assert scene_of(page) == closer


def drop(page, name, text):
    script = (
        "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t }"
    )
    page.dispatch_event(".explorer", "drop", {"dataTransfer": page.evaluate_handle(script, [name, text])})


def test_a_dropped_file_opens_and_its_title_stays_text(page):
    title = "<img src=x onerror=boom()>"
    drop(page, "mine.toml", f'format = 1\ntitle = "{title}"\n[escape]\npower = 3\n[canvas]\nsupersample = 1')
    page.get_by_role("heading", name=title).wait_for()
    assert scene_of(page).subject.power == 3 and is_as_rendered(page)


def test_a_bad_value_or_file_shows_its_cause_and_leaves_the_picture(page):
    before = shown(page)
    page.get_by_label("Zoom", exact=True).fill("lots")
    page.keyboard.press("Enter")
    page.locator(".place").get_by_text("lots").wait_for()
    drop(page, "broken.kfr", "Re: nowhere")
    page.get_by_role("alert").get_by_text("broken.kfr").wait_for()
    assert np.array_equal(shown(page), before)


def test_a_palette_a_stop_and_a_slider_change_the_look(page):
    seen = [shown(page)]
    press(page, "Look")
    for change in (
        lambda: press(page, "Ember palette"),
        lambda: (
            page.get_by_label("Gradient stop").first.wait_for()
            or page.get_by_label("Colour of the stop").fill("#00ff00")
        ),
        lambda: page.get_by_label("Offset slider").fill("0.4"),
    ):
        change()
        seen.append(shown(page))
        assert not np.array_equal(*seen[-2:])
    assert is_as_rendered(page)


def test_an_export_arrives_as_a_download(page):
    press(page, "Export")
    page.get_by_label("Size", exact=True).fill("300x200")
    path = downloaded(page, "Export poster")
    assert g.load(path).view.center == START.view.center
    assert np.array_equal(Image.open(path), g.draw(path, backend="cpu").pixels) and Image.open(path).size == (
        300,
        200,
    )


@pytest.mark.slow
def test_a_print_is_previewed_timed_and_exported(page):
    press(page, "Export")
    page.get_by_label("Size", exact=True).fill("1x2in")
    page.get_by_label("Orientation").select_option("landscape")
    page.get_by_label("Bleed").fill("3mm")
    page.get_by_label("Format").select_option("pdf")
    page.get_by_label("Crop marks").check()
    page.get_by_label("Profile").select_option("adobe-rgb")
    page.get_by_text("Look at 100%").click()
    page.get_by_text("It will take").wait_for()
    assert page.get_by_label("Detail at 100%").evaluate("canvas => canvas.width") == 320
    data = Path(downloaded(page, "Export poster")).read_bytes()
    assert b"/Width 670 /Height 370" in data and b"/Registration" in data


@pytest.mark.slow
def test_keys_are_added_retimed_removed_saved_and_exported(page):
    press(page, "Film")
    for count in 1, 2, 3:
        press(page, "Add this view")
        page.get_by_label(f"Key {count}'s time").wait_for()
        press(page, "Closer")
        settled(page)
    press(page, "Remove key 2")
    for name, seconds in ("1's hold", "0"), ("2's time", "0.5"), ("2's hold", "0"):
        page.get_by_label(f"Key {name}").fill(seconds)
        page.keyboard.press("Enter")
    keys = tomllib.loads(Path(downloaded(page, "Save film file")).read_text())["key"]
    assert [key["time"] for key in keys] == [0, 0.5] and Decimal(keys[0]["zoom"]) == 4 < Decimal(
        keys[1]["zoom"]
    )
    press(page, "Export film…")
    page.get_by_label("Size", exact=True).fill("64x36")
    with av.open(downloaded(page, "Export film")) as file:
        assert file.streams.video[0].frames == 31


class Tunnel:
    """Stands for ssh -L."""

    def __init__(self, port):
        self.listener, self.port, self.ends, self.is_up = (
            socket.create_server(("127.0.0.1", 0)),
            port,
            [],
            True,
        )
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with suppress(OSError):
            while near := self.listener.accept()[0]:
                if not self.is_up:
                    near.close()
                    continue
                self.ends += [near, far := socket.create_connection(("127.0.0.1", self.port))]
                for pair in (near, far), (far, near):
                    threading.Thread(target=self.carry, args=pair, daemon=True).start()

    def carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)

    def cut(self):
        self.is_up = False
        while self.ends:
            with suppress(OSError), self.ends.pop() as end:
                end.shutdown(socket.SHUT_RDWR)


def test_a_lost_connection_says_so_and_recovers(visit, address):
    tunnel = Tunnel(port := urlsplit(address).port)
    with tunnel.listener:
        page = visit(address.replace(f":{port}", f":{tunnel.listener.getsockname()[1]}"))
        page.keyboard.press("+")
        settled(page)
        tunnel.cut()
        page.get_by_text("Connection lost").wait_for()
        page.keyboard.press("+")
        tunnel.is_up = True
        page.get_by_text("Connection lost").wait_for(state="hidden")
        assert float(scene_of(page).view.zoom) == pytest.approx(8, 1e-4) and is_as_rendered(page)
        tunnel.cut()


@pytest.mark.slow
def test_a_second_tab_disturbs_nothing(page, visit, address):
    before, other = shown(page), visit(address)
    other.keyboard.press("+")
    assert scene_of(other) != START
    other.close()
    assert scene_of(page) == START and np.array_equal(shown(page), before)


def test_the_page_fetches_nothing_else_and_labels_every_control(browser, address):
    page, hosts = browser.new_page(), set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    page.goto(address)
    for panel in "Gallery", "Look", "Shape", "Keep", "Export", "Help":
        press(settled(page), panel)
        tree = page.context.new_cdp_session(page).send("Accessibility.getFullAXTree")["nodes"]
        controls = [
            node
            for node in tree
            if node.get("role", {}).get("value") in ("button", "textbox", "slider", "combobox", "checkbox")
        ]
        assert len(controls) > 10 and all(node["name"]["value"] for node in controls), panel
    assert hosts - {""} == {urlsplit(address).netloc}
    page.close()


def test_a_browser_opens_no_socket_from_another_origin_or_with_no_token(browser, address):
    own = urlsplit(address)
    attempt = "url => new Promise((done) => Object.assign(new WebSocket(url), { onopen: () => done(true), onerror: () => done(false) }))"
    with served("mandelbrot") as (_, other):
        page = browser.new_page(bypass_csp=True)
        page.goto(other)
        assert not page.evaluate(attempt, f"ws://{own.netloc}/socket?{own.query}")
    page.goto(f"http://{own.netloc}/")
    assert not page.evaluate(attempt, f"ws://{own.netloc}/socket")
    assert page.evaluate(attempt, f"ws://{own.netloc}/socket?{own.query}")
    page.close()


def as_client(work):
    """In a thread of its own, since Playwright keeps a loop in this one."""

    async def run():
        async with aiohttp.ClientSession() as client:
            results.append(await work(client))

    results = []
    (thread := threading.Thread(target=asyncio.run, args=(run(),))).start()
    thread.join()
    return results[0]


@pytest.mark.parametrize("path", ["/", "/app.js", "/socket"])
@pytest.mark.parametrize(
    ("token", "headers", "is_let_in"),
    [
        (None, {}, True),
        (None, {"Host": "localhost:9999", "Origin": "http://localhost:9999"}, True),
        ("", {}, False),
        ("0" * 48, {}, False),
        ("é", {}, False),
        (None, {"Host": "other.example"}, False),
        (None, {"Host": "localhost.other.example"}, False),
        (None, {"Origin": "http://other.example"}, False),
        (None, {"Origin": "http://127.0.0.1:1"}, False),
        (None, {"Origin": "null"}, False),
    ],
)
def test_each_guard_holds_for_files_and_the_socket(address, path, token, headers, is_let_in):
    own = urlsplit(address)
    url = f"http://{own.netloc}{path}?{own.query if token is None else f'token={token}'}"

    async def status(client):
        try:
            await (
                client.ws_connect(url, headers=headers)
                if path == "/socket"
                else client.get(url, headers=headers, raise_for_status=True)
            )
        except aiohttp.ClientResponseError as error:
            return error.status
        return 200

    assert as_client(status) == (200 if is_let_in else 403)


def test_only_the_pages_own_files_are_served(address):
    async def statuses(client):
        return {
            (await client.get(address.replace("/?", f"/{name}?"))).status
            for name in ("..%2Fserver.py", "page/app.js")
        }

    assert as_client(statuses) == {404}


@pytest.mark.parametrize("size", [3, messages.MOST_BYTES + 1])
def test_a_bad_or_huge_message_ends_only_its_own_connection(address, size):
    async def converse(client):
        other, line = [await client.ws_connect(address.replace("/?", "/socket?")) for _ in range(2)]
        with suppress(ConnectionError):
            await line.send_bytes(bytes(size))
        async for _ in line:
            pass
        await other.send_bytes(messages.pack("catalog", id=1))
        return b"".join([await other.receive_bytes() for _ in range(2)])

    assert b"seahorse-valley" in as_client(converse)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGINT to send")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_ends_it_in_the_midst_of_work_and_leaves_no_export(visit, number, folder, monkeypatch):
    (temporary := folder / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    with served("seahorse-valley") as (server, address):
        page = visit(address)
        press(page, "Export")
        press(page, "A0")
        press(page, "Export poster")
        page.get_by_text("Drawing:").wait_for()
        assert list(temporary.iterdir())
        server.send_signal(number)
        assert server.wait(10) == 128 + number and "Traceback" not in server.stderr.read()
    assert not list(temporary.iterdir())


def test_a_port_in_use_is_refused(address):
    result = run_apart("explore", "--no-browser", "--port", urlsplit(address).port)
    assert result.returncode == 1 and "in use" in result.stderr


@pytest.mark.slow
def test_a_typed_formula_gets_sliders_and_shows_its_fault_in_place(page):
    press(page, "Shape")
    field = page.get_by_label("Formula", exact=True)
    assert field.input_value() == "z^2 + c"
    field.fill("z^3 - sqart(z) + c")
    field.press("Enter")
    page.locator(".row.formula").get_by_text("did you mean sqrt").wait_for()
    assert field.evaluate("area => area.value.slice(area.selectionStart, area.selectionEnd)") == "sqart"
    field.fill("z^3 - a*z + c")
    field.press("Enter")
    page.get_by_label("a, imaginary slider").fill("0.25")
    assert scene_of(page).subject.params == (("a", "0.5+0.25i"),) and is_as_rendered(page)


@pytest.mark.slow
def test_a_flame_has_sliders_and_mutations(visit):
    start = g.load("kingfisher").replace(quality=4)
    with served(g.save(start, "flame.toml")) as (_, address):
        press(page := visit(address), "Shape")
        page.get_by_label("Transform 1 Linear slider").fill("0.9")
        edited = scene_of(page)
        assert edited.subject.transforms[0].amounts["linear"] == 0.9 and is_as_rendered(page)
        press(page, "Look")
        page.get_by_label("Gamma slider", exact=True).fill("4")
        assert is_as_rendered(page)
        press(page, "Shape")
        press(page, "Nudged mutation")
        page.wait_for_timeout(300)
        assert scene_of(page).subject.transforms != edited.subject.transforms


NOTEBOOK = """async ({ source, state }) => {
  const listeners = [];
  const model = {
    get: (name) => state[name],
    on: (_, listener) => listeners.push(listener),
    async send(content, _, buffers = []) {
      const replies = await kernel(content, buffers.map((buffer) => new Uint8Array(buffer).toBase64()));
      for (const [reply, texts] of replies)
        for (const listener of listeners) listener(reply, texts.map((text) => Uint8Array.fromBase64(text)));
    },
  };
  const widget = await import(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
  await widget.default.render({ model, el: document.body });
}"""


@pytest.mark.slow
def test_the_widget_works_where_only_replies_reach_the_page_and_then_falls_silent(browser, folder):
    widget, sent, requests = g.explore(START, height=HEIGHT, backend="cpu"), [], []
    widget.send = lambda content, buffers=(): sent.append(
        (content, [base64.b64encode(data).decode() for data in buffers])
    )

    def kernel(content, texts):
        sent.clear()  # as in Colab, all that was sent between requests is lost
        requests.append(content)
        widget._received(widget, content, [*map(base64.b64decode, texts)])
        return list(sent)

    (folder / "notebook.html").write_text("<body style='margin: 0'>")
    page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
    page.expose_function("kernel", kernel)
    page.goto((folder / "notebook.html").as_uri())
    page.evaluate(
        NOTEBOOK, {"source": str(widget._esm), "state": {"_files": widget._files, "_height": HEIGHT}}
    )
    assert is_as_rendered(page)
    wheel(page)
    assert is_as_rendered(page) and Decimal(widget.scene.view.zoom) > 4
    page.wait_for_timeout(1500)
    before = len(requests)
    page.wait_for_timeout(600)
    assert len(requests) == before
    page.close()
    widget.close()


def test_a_long_zoom_shows_its_exponent_and_keeps_its_digits(page):
    zoom = page.get_by_label("Zoom", exact=True)
    zoom.fill("1234567.8901234567")
    zoom.press("Enter")
    settled(page).get_by_label("Centre").fill("-0.75,0.2")
    assert zoom.input_value() == "1.234\u2026e6"
    page.get_by_label("Centre").press("Enter")
    assert Decimal(scene_of(page).view.zoom) == Decimal("1234567.8901234567")
