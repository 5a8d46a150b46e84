"""The public pages that explain the formats and the API."""

from functools import cache
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from drf_spectacular.generators import SchemaGenerator

from ephemerides.models import Entry

Schema = dict[str, Any]


@require_safe
def formats(request: HttpRequest) -> HttpResponse:
    published = Entry.public_now()
    context = {
        "site": request.build_absolute_uri("/"),
        "example": published.first(),
        "prefix": settings.DOVECOTE_FILE_PREFIX,
        "licence": settings.DOVECOTE_DATA_LICENCE,
        "keep": settings.DOVECOTE_KEEP_EPHEMERIDES,
        "contact": settings.DOVECOTE_CONTACT,
        "originator": settings.DOVECOTE_ORIGINATOR,
    }
    return render(request, "ephemerides/formats.html", context)


@require_safe
def schema(request: HttpRequest) -> HttpResponse:
    return JsonResponse(_schema())


@require_safe
def api_docs(request: HttpRequest) -> HttpResponse:
    operations = [
        _operation(path, method, details)
        for path, methods in _schema()["paths"].items()
        for method, details in methods.items()
    ]
    context = {
        "operations": sorted(
            operations, key=lambda one: (one["token"], one["tag"] != "satellites")
        ),
        "per_minute": settings.DOVECOTE_API_PER_MINUTE,
    }
    return render(request, "ephemerides/api.html", context)


@cache
def _schema() -> Schema:
    return SchemaGenerator().get_schema(public=True)


def _operation(path: str, method: str, details: Schema) -> Schema:
    answer = min(details["responses"].items())[1].get("content", {}).get("application/json", {})
    return details | {
        "path": path,
        "method": method.upper(),
        "tag": details["tags"][0],
        "token": {} not in details.get("security", [{}]),
        "parameters": sorted(details.get("parameters", []), key=lambda p: not p.get("required")),
        "fields": _fields(answer.get("schema", {})),
    }


def _fields(shape: Schema, prefix: str = "") -> list[tuple[str, str, str]]:
    """Returns each field's name, type and meaning, with nested fields after their parent."""
    rows = []
    for name, field in _resolved(shape).get("properties", {}).items():
        inner = _resolved(field)
        kind = str(inner.get("format", inner.get("type", "")))
        if "nullable" in field:
            kind += " or null"
        rows.append((prefix + name, kind, field.get("description", "")))
        if "items" in inner:
            rows += _fields(inner["items"], f"{prefix}{name}[].")
        else:
            rows += _fields(inner, f"{prefix}{name}.")
    return rows


def _resolved(shape: Schema) -> Schema:
    shape = shape.get("allOf", [shape])[0]
    name = shape.get("$ref", "").rpartition("/")[2]
    return _schema()["components"]["schemas"][name] if name else shape
