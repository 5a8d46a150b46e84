from django import template
from django.urls import reverse
from django.utils.html import format_html

register = template.Library()


@register.simple_tag(takes_context=True)
def tab(context: template.Context, label: str, name: str, *also: str) -> str:
    """Returns a link that is marked on its own page, and on paths that begin with any of `also`."""
    address, path = reverse(name), getattr(context.get("request"), "path", "")
    here = ' aria-current="page"' if path == address or path.startswith(also) else ""
    return format_html(f'<a href="{{}}"{here}>{{}}</a>', address, label)
