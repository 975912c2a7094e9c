"""What the checks of `check_vendor_clients.py` share: expectations, the qrun binary, and a tap on its requests."""

import http.client
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple


def expect(what: str, found: object, expected: object) -> None:
    if found != expected:
        sys.exit(f"  FAILED {what}: found {found!r}, expected {expected!r}")
    print(f"  ok {what}", flush=True)


class Request(NamedTuple):
    method: str
    path: str
    headers: dict[str, str]
    body: bytes


Answer = tuple[int, Any]


class Tap:
    """A server on loopback between qrun and the emulator. It keeps each request, and passes on those that
    `answer` leaves alone."""

    def __init__(self, variable: str, answer: Callable[[Request], Answer | None] = lambda _: None) -> None:
        self.requests: list[Request] = []
        emulator = os.environ[variable]
        requests = self.requests

        class Handler(BaseHTTPRequestHandler):
            def relay(self) -> None:
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                request = Request(self.command, self.path, {k.lower(): v for k, v in self.headers.items()}, body)
                requests.append(request)
                if own := answer(request):
                    status, reply = own[0], json.dumps(own[1]).encode()
                else:
                    upstream = http.client.HTTPConnection(emulator.removeprefix("http://"))
                    upstream.request(request.method, request.path, body, request.headers)
                    response = upstream.getresponse()
                    status, reply = response.status, response.read()
                self.send_response(status)
                self.send_header("content-length", str(len(reply)))
                self.end_headers()
                self.wfile.write(reply)

            do_GET = do_POST = do_PUT = do_PATCH = relay

            def log_message(self, *_: Any, **__: Any) -> None:
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        self.environment = {name: url if value == emulator else value for name, value in os.environ.items()}

    def qrun(self, arguments: str, text: str = "", status: int = 0) -> Any:
        """Runs qrun through the tap. Returns its JSON, or its complaint if it is meant to fail."""
        command = [os.environ["QRUN"], *arguments.split(), "--json", "--quiet"]
        ended = subprocess.run(command, input=text, env=self.environment, text=True, capture_output=True, check=False)
        if ended.returncode != status:
            sys.exit(f"  FAILED qrun {arguments}: status {ended.returncode}, {ended.stderr}")
        return ended.stderr if status else json.loads(ended.stdout)

    def take(self, path: str) -> list[Any]:
        """The bodies that were posted to `path` since this was last called."""
        bodies = [json.loads(it.body) for it in self.requests if (it.method, it.path) == ("POST", path)]
        self.requests.clear()
        return bodies
