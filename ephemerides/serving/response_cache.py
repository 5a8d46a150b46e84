"""A cache that answers repeated requests for a latest file without Django or the database."""

import time
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from odcore.web.http import LATEST

# A new publication, or a withdrawal, can be served this much late.
_KEPT_S = 0.25
_MOST_ANSWERS, _MOST_BYTES = 16, 2**24
# A cached answer may depend only on these parts of the request.
_KEYS = (
    *("REQUEST_METHOD", "PATH_INFO", "QUERY_STRING", "HTTP_HOST", "HTTP_X_FORWARDED_PROTO"),
    *("HTTP_ACCEPT_ENCODING", "HTTP_ORIGIN", "HTTP_IF_NONE_MATCH", "HTTP_IF_MODIFIED_SINCE"),
    *("HTTP_IF_MATCH", "HTTP_IF_UNMODIFIED_SINCE"),
)

Headers = list[tuple[str, str]]


def remembering(
    application: WSGIApplication, clock: Callable[[], float] = time.monotonic
) -> WSGIApplication:
    answers: dict[tuple[Any, ...], tuple[float, str, Headers, bytes]] = {}

    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        key, asked = tuple(map(environ.get, _KEYS)), clock()
        if (known := answers.get(key)) and asked < known[0]:
            start_response(known[1], [*known[2]])
            return [known[3]]
        begun: list[Any] = []

        def begin(status: str, headers: Headers, *error: Any) -> Any:
            begun[:] = status, [*headers]
            return start_response(status, headers, *error)

        response = application(environ, begin)
        content = getattr(response, "content", None)
        is_public = (
            begun and ("Cache-Control", LATEST) in begun[1] and "Set-Cookie" not in dict(begun[1])
        )
        # The API counts its requests, so it has to see each one.
        if (
            is_public
            and content is not None
            and len(content) < _MOST_BYTES
            and not environ["PATH_INFO"].startswith("/api/")
        ):
            if len(answers) >= _MOST_ANSWERS:
                answers.clear()
            answers[key] = asked + _KEPT_S, begun[0], begun[1], content
        return response

    return answer
