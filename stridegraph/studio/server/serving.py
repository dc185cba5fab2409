"""Listening on the loopback interface."""

import os
import secrets
import socket
from typing import Any

import uvicorn

from stridegraph.errors import InputError
from stridegraph.runtime.compiler.stopping import stop_stuck_kernels
from stridegraph.studio.server.app import create_app
from stridegraph.studio.server.workspace import Workspace

LOOPBACK = "127.0.0.1"


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: Any) -> None:
        stop_stuck_kernels()  # Or the thread of such a run would keep the process alive.
        super().handle_exit(sig, frame)


class Studio:
    """Takes its port at once, so that `url` may be opened before `serve` is called. Port 0 is any free one."""

    def __init__(self, workspace: Workspace, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise InputError(f"cannot listen on port {port}: {cause}; choose another with --port") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port: int = self._socket.getsockname()[1]
        self.token = secrets.token_urlsafe(24)
        self.origin = f"http://{LOOPBACK}:{self.port}"
        # A browser sends the fragment to no server, not even as a referrer.
        self.url = f"{self.origin}/#token={self.token}"
        self.app = create_app(workspace, self.port, self.token)
        self._server = _Server(
            uvicorn.Config(self.app, log_level="warning", ws="none", proxy_headers=False, timeout_graceful_shutdown=2)
        )

    def serve(self) -> None:
        """Answer requests until Ctrl-C or `stop`."""
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True
