"""The requests that a stand-in receives, and the replies that it gives."""

import json
from dataclasses import dataclass, field
from email.message import Message
from email.parser import BytesHeaderParser
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Request:
    method: str
    target: str
    headers: Message
    body: bytes
    status: int = 0

    @property
    def path(self):
        return urlsplit(self.target).path

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.target).query, keep_blank_values=True))

    @property
    def content_type(self):
        return self.headers.get_content_type()

    def json(self):
        return json.loads(self.body, parse_constant=_not_json)

    def form(self):
        return dict(parse_qsl(self.body.decode(), keep_blank_values=True))

    def files(self):
        """The file name and the bytes of each file in a multipart body, by field."""
        boundary = self.headers.get_boundary()
        if self.content_type != "multipart/form-data" or not boundary:
            return {}
        found = {}
        for part in (b"\r\n" + self.body).split(b"\r\n--" + boundary.encode())[1:-1]:
            head, _, content = part.partition(b"\r\n\r\n")
            headers = BytesHeaderParser().parsebytes(head.lstrip())
            if name := headers.get_filename():
                found[headers.get_param("name", header="content-disposition")] = name, content
        return found


def _not_json(word):
    raise ValueError(f"{word} is not JSON.")


@dataclass
class Reply:
    status: int = 200
    body: str | bytes = ""
    content_type: str = "text/plain"
    headers: dict = field(default_factory=dict)
    # The connection closes halfway through the body.
    cut_short: bool = False


def json_reply(content, status=200, headers=None):
    return Reply(status, json.dumps(content), "application/json", headers or {})


class Refused(Exception):
    """The service refuses a request that the client had the right to make."""

    def __init__(self, status, reason):
        super().__init__(reason)
        self.status = status


class Violation(Refused):
    """The request breaks the service's description, so the client is at fault."""
