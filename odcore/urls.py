from django.urls import include, path, re_path

from odcore import api
from odcore.formats.identity import HARDWARE_ID
from odcore.views import (
    alerts,
    fleet,
    imports,
    mappings,
    operations,
    satellite,
    stations,
    trial_fits,
    weather,
)

_SATELLITE = [
    path("", satellite.orbit, name="orbit"),
    path("residuals/", satellite.residuals, name="residuals"),
    path("residuals/exclude/", satellite.exclude_pass, name="exclude-pass"),
    path("residuals/restore/<int:key>/", satellite.restore_pass, name="restore-pass"),
    path("predictions/", satellite.predictions, name="predictions"),
    path("number/", fleet.choose_number, name="take-number"),
    path("refits/", trial_fits.refits, name="refits"),
    path("refits/reset/", trial_fits.reset_settings, name="reset-settings"),
    path("operations/", operations.operations, name="operations"),
    path("operations/remove/<int:key>/", operations.remove_window, name="remove-window"),
]
_STATION = "^api/v1/stations/(?P<name>.+)/"
_PASS_FILE = rf"passes/(?P<hardware_id>{HARDWARE_ID})/(?P<stamp>\w+)\.(?P<kind>csv|tle)$"

urlpatterns = [
    path("staff/upload/", imports.upload, name="upload"),
    path("staff/upload/<int:key>/", imports.decide_upload, name="decide-upload"),
    path("staff/upload/columns/", mappings.mappings, name="mappings"),
    path("staff/upload/columns/<int:key>/remove/", mappings.remove_mapping, name="remove-mapping"),
    path("staff/feeds/resume/", imports.resume, name="resume-feeds"),
    path("staff/alerts/", alerts.alerts, name="alerts"),
    path("staff/alerts/<int:key>/", alerts.change_channel, name="alert-channel"),
    path("staff/fleet/", fleet.health, name="health"),
    path("staff/fleet/realism/", fleet.realism, name="realism"),
    path("staff/fleet/identification/", fleet.identification, name="identification"),
    path("staff/fleet/identification/confirm/", fleet.confirm, name="confirm-numbers"),
    re_path(rf"^staff/satellites/(?P<hardware_id>{HARDWARE_ID})/", include(_SATELLITE)),
    path("staff/trials/<int:trial_id>/", trial_fits.trial, name="trial"),
    path("staff/trials/<int:trial_id>/adopt/", trial_fits.adopt_trial, name="adopt-trial"),
    path("staff/weather/", weather.weather, name="weather"),
    path("staff/weather/issues/<int:key>/", weather.weather_issue, name="weather-issue"),
    path("staff/stations/", stations.stations, name="stations"),
    path("staff/stations/<int:station_id>/", stations.station, name="station"),
    path("staff/stations/<int:station_id>/calibrate/", stations.calibrate, name="calibrate"),
    path("api/v1/ranges/", api.RangesView.as_view(), name="api-ranges"),
    path("api/v1/doppler/", api.DopplerView.as_view(), name="api-doppler"),
    path("api/v1/gps/", api.FixesView.as_view(), name="api-gps"),
    re_path(_STATION + "schedule/$", api.ScheduleView.as_view(), name="api-schedule"),
    re_path(_STATION + "passes/$", api.PassesView.as_view(), name="api-passes"),
    re_path(_STATION + _PASS_FILE, api.PassFileView.as_view(), name="api-pass-file"),
]
