from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.views.decorators.debug import sensitive_post_parameters

from dovecote.setup.options import GROUPS, Group
from dovecote.setup.setting_changes import SUBJECT, change_settings
from dovecote.setup_pages.forms import SettingsForm, refusals_in
from dovecote.setup_pages.shared import form_methods, page, posted
from odcore.models import AuditEntry
from odcore.web.roles import administrators_only


@administrators_only
@sensitive_post_parameters()
@form_methods
def edit_settings(request: HttpRequest, group: Group) -> HttpResponse:
    form = SettingsForm(posted(request), group)
    if form.is_valid():
        with refusals_in(form):
            changed = change_settings(form.texts(), request.user.get_username(), timezone.now())
            result = (
                "The settings are saved, and need no restart."
                if changed
                else "No value has changed."
            )
            messages.success(request, result)
            return redirect(request.path)
    context = {
        "form": form,
        "group": group,
        "groups": [(one, f"{one.name}-settings") for one in GROUPS],
        "trail": AuditEntry.about(SUBJECT)[:20],
    }
    return page(request, "settings", context)
