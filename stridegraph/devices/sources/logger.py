"""An HTTP listener for the pushes of the Sensor Logger app."""

import hmac
import json
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl, quote

from stridegraph.devices.source import Sample
from stridegraph.devices.sources.inbox import Inbox
from stridegraph.devices.sources.logger_batches import Batches
from stridegraph.devices.transports import CHUNK_BYTES, Address, bound_socket
from stridegraph.errors import InputError, brief
from stridegraph.recordings.readers.logger_records import Platform

LARGEST_BODY_BYTES = 8 * 2**20
LONGEST_REQUEST_S = 10.0
MOST_CLIENTS = 16
WATCH_S = 0.05
BATCHES_AWAITED = 2.5
SILENT_BATCHES = 5
# The app shows the text of a reply with this status to its user.
SHOWN_TO_USER = 499

Reply = tuple[int, str]


def token_for(address: Address, given: str | None) -> str | None:
    """A listener that the network can reach always has a token."""
    if given == "":
        raise InputError("the token is empty; give some letters and digits, or leave it out to have one made")
    # Hexadecimal is easy to type on a phone.
    return given or (None if address.is_loopback else secrets.token_hex(8))


class LoggerSource:
    def __init__(self, address: Address, token: str | None, platform: str | None) -> None:
        if platform not in (None, "ios", "android"):
            raise InputError(f"the platform is ios or android, not {brief(platform)}")
        self._token = token_for(address, token)
        self._server = _Server(address, self._refusal, self._answer)
        address = Address(address.host, self._server.socket.getsockname()[1])
        self.name = f"logger://{address}"
        self._inbox = Inbox(self.name)
        self._batches = Batches(self._inbox, Platform(platform == "ios") if platform else None)
        self._lock = threading.Lock()
        self.health, self.latency_s = self._inbox.health, BATCHES_AWAITED * self._batches.batch_s
        shown = Address("THIS-COMPUTER", address.port) if address.host in ("0.0.0.0", "::") else address
        self.push_url = f"http://{shown}/data" + (f"?token={quote(self._token, safe='')}" if self._token else "")
        reach = "; a phone needs a HOST on its network, such as 0.0.0.0" if address.is_loopback else ""
        self.health.messages.append(f"set Sensor Logger's push URL to {self.push_url} (HTTP Push in Settings){reach}")
        threading.Thread(target=self._server.serve_forever, args=(WATCH_S,), name=self.name, daemon=True).start()

    def read(self, timeout_s: float) -> list[Sample]:
        if self.health.connected and time.monotonic() - self._batches.heard_s > SILENT_BATCHES * self._batches.batch_s:
            self._inbox.lost(f"{self.name}: the phone has stopped pushing; still listening")
        samples = self._inbox.take(timeout_s)
        self.latency_s = BATCHES_AWAITED * self._batches.batch_s
        return samples

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _refusal(self, target: str, from_browser: bool, length: int | None) -> Reply | None:
        """What is wrong with a request, as far as its head shows."""
        path, _, query = target.partition("?")
        offered = dict(parse_qsl(query)).get("token", "")
        if self._token and not hmac.compare_digest(offered.encode(), self._token.encode(errors="replace")):
            return self._refused("wrong tokens", "The push URL must end with the ?token= that stridegraph shows.")
        if from_browser and not self._token:
            return self._refused("refused requests", "A web page may push only to a listener with a token.")
        if path.rstrip("/") != "/data":
            return self._refused("refused requests", "The path of the push URL must be /data.")
        if length is None:
            return self._refused("refused requests", "A push must state its Content-Length.")
        if length > LARGEST_BODY_BYTES:
            return self._refused("oversized batches", "The batches are too large. Shorten the batch period.")
        return None

    def _refused(self, counted_as: str, cure: str) -> Reply:
        self._inbox.count(counted_as)
        self._inbox.tell(f"{self.name} refused a push: {cure}", once=True)
        return SHOWN_TO_USER, cure

    def _answer(self, body: bytes) -> Reply:
        with self._lock:
            if self._inbox.is_full:
                self._inbox.count("batches with no room")
                return HTTPStatus.SERVICE_UNAVAILABLE, "The computer is behind."
            try:
                message = json.loads(body)
            except (ValueError, RecursionError):
                message = None
            if not isinstance(message, dict) or not isinstance(message.get("payload"), list):
                return self._refused("garbage batches", "This is not a Sensor Logger batch: JSON with a payload list.")
            if cure := self._batches.take(message):
                self._inbox.tell(f"{self.name}: {cure}", once=True)
                return SHOWN_TO_USER, cure
            return HTTPStatus.OK, "OK"


class _Server(ThreadingTCPServer):
    """Serves a few clients at once, and cuts off any that takes too long, however steadily it trickles."""

    daemon_threads = True

    def __init__(
        self,
        address: Address,
        refusal: Callable[[str, bool, int | None], Reply | None],
        answer: Callable[[bytes], Reply],
    ) -> None:
        super().__init__(address, _Handler, bind_and_activate=False)
        self.refusal, self.answer = refusal, answer
        self._deadlines_s: dict[socket.socket, float] = {}
        self.socket.close()
        self.socket = bound_socket(address, socket.SOCK_STREAM)
        self.socket.listen(MOST_CLIENTS)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._deadlines_s[request] = time.monotonic() + LONGEST_REQUEST_S
        return len(self._deadlines_s) <= MOST_CLIENTS

    def shutdown_request(self, request: Any) -> None:
        self._deadlines_s.pop(request, None)
        super().shutdown_request(request)

    def service_actions(self) -> None:
        for client, deadline_s in self._deadlines_s.copy().items():
            if time.monotonic() > deadline_s:
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = LONGEST_REQUEST_S

    def handle(self) -> None:
        with suppress(OSError):
            super().handle()

    def do_POST(self) -> None:
        stated = self.headers.get("Content-Length", "")
        length = int(stated) if stated.isdecimal() and len(stated) < 20 else None
        refusal = self.server.refusal(self.path, "Origin" in self.headers, length)
        status, text = refusal or self.server.answer(self.rfile.read(length or 0))
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())
        # Closing with the body unread would reset the connection before the client has seen the reply.
        unread = (length or 0) if refusal else 0
        while unread > 0 and (chunk := self.rfile.read(min(unread, CHUNK_BYTES))):
            unread -= len(chunk)

    def log_message(self, format: str, *args: Any) -> None:
        """The usual log would print the token and break up the status display."""
