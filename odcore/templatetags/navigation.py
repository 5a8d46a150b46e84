from django import template
from django.urls import reverse
from django.utils.html import format_html

register = template.Library()


@register.simple_tag(takes_context=True)
def tab(
    context: template.Context, label: str, name: str, *also: str, count: int = 0, of: str = ""
) -> str:
    """Returns a link that is marked on its own page, and on paths that begin with any of `also`.

    A count above zero is shown beside the label, and `of` says what it counts.
    """
    address, path = reverse(name), getattr(context.get("request"), "path", "")
    here = ' aria-current="page"' if path == address or path.startswith(also) else ""
    if count:
        # A screen reader gets the count from the title, so that the link's name never changes.
        badge = '<span class="count" aria-hidden="true">{}</span>'
        link = f'<a href="{{}}"{here} title="{{}}: {{}}">{{}}{badge}</a>'
        return format_html(link, address, of, count, label, count)
    return format_html(f'<a href="{{}}"{here}>{{}}</a>', address, label)
