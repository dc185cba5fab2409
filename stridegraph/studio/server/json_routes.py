"""Routes that take and give JSON, and do their work in a thread."""

from collections.abc import Callable
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from stridegraph.errors import InputError, brief
from stridegraph.graphs.specification import is_number
from stridegraph.studio.server.workspace import Workspace


class Fields(dict[str, Any]):
    """A request's body, or its query."""

    def text(self, key: str, default: str | None = None) -> str:
        if not isinstance(value := default if self.get(key) is None else self[key], str):
            raise InputError(f"the request's '{key}' must be text, not {brief(value)}")
        return value

    def number(self, key: str, default: float) -> float:
        if not is_number(value := self.get(key, default)):
            raise InputError(f"the request's '{key}' must be a number, not {brief(value)}")
        return float(value)

    def map(self, key: str) -> dict[str, Any]:
        if not isinstance(value := self.get(key) or {}, dict):
            raise InputError(f"the request's '{key}' must be a map, not {brief(value)}")
        return value


def json_route(method: str, path: str, work: Callable[[Workspace, Fields], Any]) -> Route:
    async def endpoint(request: Request) -> Response:
        try:
            asked = Fields(request.query_params if method == "GET" else await request.json())
        except (ValueError, TypeError):
            raise InputError("the request must be a JSON map") from None
        return JSONResponse(await run_in_threadpool(work, request.app.state.workspace, asked))

    return Route(path, endpoint, methods=[method])
