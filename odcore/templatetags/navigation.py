from django import template
from django.urls import reverse
from django.utils.html import format_html

register = template.Library()


@register.simple_tag(takes_context=True)
def tab(context: template.Context, label: str, name: str, *also: str) -> str:
    """A link that is marked on its own page, and on any whose path begins with one of `also`."""
    address, path = reverse(name), getattr(context.get("request"), "path", "")
    here = ' aria-current="page"' if path == address or path.startswith(also) else ""
    return format_html(f'<a href="{{}}"{here}>{{}}</a>', address, label)
