from django.urls import path

from odcore import api, views

urlpatterns = [
    path("staff/upload/", views.upload, name="upload"),
    path("staff/feeds/resume/", views.resume, name="resume-feeds"),
    path("api/v1/ranges/", api.RangesView.as_view(), name="api-ranges"),
]
