"""Serves the page to a browser on this machine."""

import asyncio
import errno
import html
import secrets
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import WSCloseCode, WSMsgType, web

from gpufractal.errors import RunError
from gpufractal.explorer.guards import guarded_by
from gpufractal.explorer.messages import MOST_BYTES, MOST_PAGES, MOST_WAITING, ProtocolError
from gpufractal.explorer.session import PAGE, Session
from gpufractal.pipeline.workers import Machine
from gpufractal.scene.model import Scene

USUAL_PORTS = range(8642, 8662)  # a browser keeps bookmarks for each port, so the first that is free is taken
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_EXPORT_KEPT_SECONDS = 3600  # for a page that has lost its connection


class Server:
    def __init__(self, scene: Scene, machine: Machine) -> None:
        self.scene = scene
        self.machine = machine
        self.token = secrets.token_hex(24)
        self.sessions: dict[str, Session] = {}
        self._lines: dict[str, web.WebSocketResponse] = {}
        self._endings: dict[str, asyncio.TimerHandle] = {}
        self._files = {path.name: path for path in PAGE.iterdir() if path.suffix in _TYPES}

    def application(self) -> web.Application:
        application = web.Application(middlewares=[guarded_by(self.token)], client_max_size=1024)
        application.add_routes([web.get("/socket", self._socket), web.get("/{name:[^/]*}", self._file)])
        return application

    async def _file(self, request: web.Request) -> web.Response:
        if not (path := self._files.get(request.match_info["name"] or "index.html")):
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        page = request.query.get("page", "")[:64] or secrets.token_hex(8)
        line = web.WebSocketResponse(max_msg_size=MOST_BYTES, compress=False, heartbeat=30, timeout=0.2)
        await line.prepare(request)
        if page not in self.sessions and len(self.sessions) >= MOST_PAGES:
            await line.close(
                code=WSCloseCode.TRY_AGAIN_LATER, message=f"{MOST_PAGES} pages are open".encode()
            )
            return line
        if ending := self._endings.pop(page, None):
            ending.cancel()
        session = self.sessions[page] = self.sessions.get(page) or Session(self.scene, self.machine)
        self._lines[page] = line
        try:
            await self._converse(line, session)
        finally:
            if self._lines.get(page) is line:  # the page may be back already, on another
                del self._lines[page]
                session.detach()
                wait = _EXPORT_KEPT_SECONDS if session.has_export else 0
                self._endings[page] = asyncio.get_running_loop().call_later(wait, self._end, page)
        return line

    async def _converse(self, line: web.WebSocketResponse, session: Session) -> None:
        loop = asyncio.get_running_loop()
        outbox = asyncio.Queue[bytes]()

        async def deliver() -> None:
            with suppress(ConnectionError):
                while True:
                    await line.send_bytes(await outbox.get())

        def send(data: bytes) -> None:
            with suppress(RuntimeError):  # the loop has ended
                loop.call_soon_threadsafe(outbox.put_nowait, data)

        session.attach(send)
        delivering = asyncio.create_task(deliver())
        try:
            async for message in line:
                await asyncio.sleep(0)  # or a flood would starve the other pages
                if message.type != WSMsgType.BINARY or outbox.qsize() > MOST_WAITING:
                    raise ProtocolError("the page sends what is not a message, or does not read")
                session.receive(message.data)
        except ProtocolError as error:
            await line.close(code=WSCloseCode.POLICY_VIOLATION, message=str(error).encode())
        finally:
            delivering.cancel()

    def _end(self, page: str) -> None:
        del self._endings[page]
        session = self.sessions.pop(page)
        session.close()
        threading.Thread(target=session.join, args=(60,), daemon=True).start()

    async def run(self, listener: socket.socket) -> None:
        runner = web.AppRunner(self.application(), access_log=None, shutdown_timeout=0.05)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            while True:
                await asyncio.sleep(0.2)  # on Windows, one long wait would be deaf to Ctrl-C
        finally:
            sessions = list(self.sessions.values())
            for session in sessions:
                session.close()
            await runner.cleanup()
            for session in sessions:
                session.join(0.3 / len(sessions))


def listening(port: int | None) -> socket.socket:
    for candidate in [*USUAL_PORTS, 0] if port is None else [port]:
        try:
            return socket.create_server(("127.0.0.1", candidate))
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
    raise RunError(f"port: cannot listen on {port}: {cause}; choose another, or 0 for any that is free")


def _open_browser(address: str, folder: str) -> None:
    """Through a file that only this user can read, since a command line would show the token to all."""
    page = Path(folder, "explorer.html")
    page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(address)}">', encoding="ascii")
    webbrowser.open(page.as_uri())


def serve(
    scene: Scene, machine: Machine, port: int | None, browser: bool, say: Callable[[str], None]
) -> None:
    """Until Ctrl-C. It says its address once it is listening."""
    server = Server(scene, machine)
    # A browser in a snap can read neither the system's temporary folder nor a hidden one.
    snap = Path.home() / "snap"
    with (
        listening(port) as listener,
        tempfile.TemporaryDirectory(
            prefix="gpufractal-", dir=Path.home() if browser and snap.is_dir() else None
        ) as folder,
    ):
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/?token={server.token}"
        say(address)
        if browser:
            threading.Thread(target=_open_browser, args=(address, folder), daemon=True).start()
        asyncio.run(server.run(listener))
