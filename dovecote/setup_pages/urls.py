from django.urls import include, path

from dovecote.setup.options import GROUPS
from dovecote.setup_pages import checklist, people, rows, satellites, settings, tokens

_SETUP = [
    path("", checklist.setup_checklist, name="setup"),
    path("satellites/", satellites.satellite_list, name="satellites"),
    path("satellites/find/", satellites.add_satellites, name="add-satellites"),
    path("flocks/", rows.flock_list, name="flocks"),
    path("designs/", rows.design_list, name="designs"),
    path("designs/<int:key>/give/", rows.give_design, name="give-design"),
    path("stations/", rows.station_list, name="setup-stations"),
    *(
        path(f"{what}s/{tail}", view, {"what": what}, name=f"{verb}-{what}")
        for what in rows.KINDS
        for verb, tail, view in (
            ("new", "new/", rows.edit_row),
            ("edit", "<int:key>/", rows.edit_row),
            ("retire", "<int:key>/retire/", rows.retire_row),
            ("restore", "<int:key>/restore/", rows.restore_row),
        )
    ),
    path("people/", people.people_list, name="people"),
    path("people/<int:key>/", people.person, name="person"),
    path("people/handovers/<int:key>/", people.confirm_handover, name="confirm-handover"),
    path("tokens/", tokens.token_list, name="tokens"),
    path("tokens/<int:key>/", tokens.edit_token, name="token"),
    *(
        path(
            f"settings/{one.name}/", settings.edit_settings, {"group": one}, f"{one.name}-settings"
        )
        for one in GROUPS
    ),
]

urlpatterns = [
    path("staff/setup/", include(_SETUP)),
    path("staff/welcome/<str:secret>/", people.account_link, name="account-link"),
]
