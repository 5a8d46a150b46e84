"""What all the set-up pages do in the same way."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.views.decorators.http import require_http_methods

from dovecote.setup.errors import ChangeError

form_methods = require_http_methods(["GET", "HEAD", "POST"])


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def page(request: HttpRequest, name: str, context: Mapping[str, Any]) -> HttpResponse:
    """A form that was accepted leads to another page, so a POST that ends here was refused."""
    status = HTTPStatus.BAD_REQUEST if request.method == "POST" else HTTPStatus.OK
    return render(request, f"dovecote/setup/{name}.html", context, status=status)


def show_secret(
    request: HttpRequest, title: str, secret: str, advice: str, back: str
) -> HttpResponse:
    """A secret is shown only in the answer to the request that made it."""
    context = {"title": title, "secret": secret, "advice": advice, "back": back}
    return render(request, "dovecote/setup/secret.html", context)


@contextmanager
def refusals_as_messages(request: HttpRequest) -> Iterator[None]:
    try:
        yield
    except ChangeError as error:
        messages.error(request, str(error))
