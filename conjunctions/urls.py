from django.urls import include, path

from conjunctions import api
from conjunctions.views import directory, event, queue, report, requested, triage

_STAFF = [
    path("", queue.queue, name="queue"),
    path("triage/", triage.triage, name="triage"),
    path("events/<int:event_id>/report/", report.report, name="event-report"),
    path("screening/", queue.screening, name="screening"),
    path("screening/resume/", queue.resume, name="resume-catalog-feeds"),
    path("upload/", directory.upload, name="upload-conjunctions"),
    path("operators/", directory.operators, name="operators"),
    path("operators/<int:key>/", directory.operators, name="operator"),
    path("events/<int:event_id>/", event.event, name="event"),
    path("events/<int:event_id>/attitude/", event.attitude, name="event-attitude"),
    path("events/<int:event_id>/message/", event.message, name="event-message"),
    path("events/<int:event_id>/change/", event.change, name="event-change"),
    path("assessments/<int:assessment_id>.cdm", event.cdm, name="assessment-cdm"),
]
_EVENTS_API = [
    path("", api.EventsView.as_view(), name="api-events"),
    path("<int:event_id>/", api.EventView.as_view(), name="api-event"),
    path("<int:event_id>/history/", api.EventHistoryView.as_view(), name="api-history"),
    path("<int:event_id>/audit/", api.EventAuditView.as_view(), name="api-event-audit"),
]

urlpatterns = [
    path("staff/conjunctions/", include(_STAFF)),
    path("api/v1/events/", include(_EVENTS_API)),
    path("screen/", requested.screen_form, name="screen-form"),
    path("screen/<int:key>/", requested.screen_result, name="screen-result"),
    path("screen/<int:key>/<int:index>.cdm", requested.screen_cdm, name="screen-cdm"),
    path("screen/<int:key>/cdms.zip", requested.screen_cdms, name="screen-cdms"),
    path("api/v1/cdms/", api.CdmsView.as_view(), name="api-cdms"),
    path("api/v1/screenings/", api.RequestedScreeningsView.as_view(), name="api-screenings"),
    path(
        "api/v1/screenings/<int:key>/", api.RequestedScreeningView.as_view(), name="api-screening"
    ),
]
