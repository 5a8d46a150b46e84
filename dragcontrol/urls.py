from django.urls import include, path

from dragcontrol import api
from dragcontrol.views import anomalies, flocks, options, plans, schedule

_STAFF = [
    path("", flocks.overview, name="drag"),
    path("flocks/<int:flock_id>/", flocks.flock, name="flock"),
    path("flocks/<int:flock_id>/settings/", flocks.formation, name="formation"),
    path("events/<int:event_id>/avoid/", plans.avoid, name="propose-avoidance"),
    path("events/<int:event_id>/choose/", options.choose, name="choose-option"),
    path("plans/<int:plan_id>/", plans.plan, name="plan"),
    path("plans/<int:plan_id>/decide/", plans.decide, name="decide-plan"),
    path("plans/<int:plan_id>/ask/", plans.ask_service, name="ask-service"),
    path("flown/", anomalies.anomalies, name="anomalies"),
    path("flown/<int:key>/", anomalies.answer_anomaly, name="answer-anomaly"),
    path("schedule/", schedule.schedule, name="command-schedule"),
    path("schedule/<int:key>/", schedule.window, name="commanded-window"),
]

urlpatterns = [
    path("staff/drag/", include(_STAFF)),
    path("api/v1/commands/", api.CommandsView.as_view(), name="api-commands"),
]
