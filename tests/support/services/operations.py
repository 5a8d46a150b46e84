"""The constraints of an OpenAPI operation in compact form, and the check of a request."""

import re
from dataclasses import dataclass, field

from jsonschema import Draft202012Validator

from tests.support.services.messages import Violation

TEXT = {"type": "string"}
NUMBER = {"type": "number"}
INTEGER = {"type": "integer"}
INT32 = {"type": "integer", "minimum": 0, "maximum": 2**31 - 1}
FLAG = {"type": "boolean"}
UUID = {"type": "string", "pattern": "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$"}
MOMENT = {"type": "string", "pattern": r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$"}


def one_of(words):
    return {"type": "string", "enum": words.split()}


def record(required="", **properties):
    """A service may ignore an unknown field, but a client that sends one has made a mistake."""
    return {
        "type": "object",
        "properties": properties,
        "required": required.split(),
        "additionalProperties": False,
    }


@dataclass(frozen=True)
class Operation:
    """The path has `{id}` where it takes a UUID. `file` names a required multipart field."""

    method: str
    path: str
    handler: str
    query: dict = field(default_factory=dict)
    body: dict | None = None
    file: str = ""


def checked(request, operations):
    """The request's operation, the UUIDs in its path, and its query with typed values."""
    here = [
        (operation, match.groups())
        for operation in operations
        if (match := re.fullmatch(operation.path.replace("{id}", "([^/]+)"), request.path))
    ]
    if not here:
        raise Violation(404, "The path is not among the operations that the stand-in knows.")
    allowed = [pair for pair in here if pair[0].method == request.method]
    if not allowed:
        raise Violation(405, "The path does not take this method.")
    [(operation, ids)] = allowed
    for text in ids:
        _validate("The path", text, UUID)
    query = {
        name: _typed(text, operation.query.get(name, TEXT)) for name, text in request.query.items()
    }
    _validate("The query", query, record(**operation.query))
    if operation.file and operation.file not in request.files():
        raise Violation(400, f"The body must be multipart, with a file in `{operation.file}`.")
    if operation.body:
        if request.content_type != "application/json":
            raise Violation(400, "The body's type must be application/json.")
        try:
            body = request.json()
        except ValueError as error:
            raise Violation(400, f"The body is not JSON: {error}") from None
        _validate("The body", body, operation.body)
    return operation, ids, query


def _typed(text, schema):
    if schema["type"] == "boolean":
        # The example that Starlink gives in Python sends `True`.
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return {"integer": int, "number": float, "string": str}[schema["type"]](text)
    except ValueError:
        return text


def _validate(subject, value, schema):
    for error in Draft202012Validator(schema).iter_errors(value):
        raise Violation(400, f"{subject} is wrong at {error.json_path}: {error.message[-200:]}")
