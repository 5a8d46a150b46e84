from django.urls import include, path

from conjunctions import api
from conjunctions.views import directory, event, queue, report, triage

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

urlpatterns = [
    path("staff/conjunctions/", include(_STAFF)),
    path("api/v1/cdms/", api.CdmsView.as_view(), name="api-cdms"),
    path("api/v1/screenings/", api.RequestedScreeningsView.as_view(), name="api-screenings"),
    path(
        "api/v1/screenings/<int:key>/", api.RequestedScreeningView.as_view(), name="api-screening"
    ),
]
