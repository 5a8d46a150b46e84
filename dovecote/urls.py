from django.contrib.auth.views import LogoutView
from django.urls import include, path, reverse_lazy

from dovecote import views
from dovecote.pipeline.metrics import MetricsView
from dovecote.web import accounts

urlpatterns = [
    path("healthz", views.healthz, name="healthz"),
    path("metrics", MetricsView.as_view(), name="metrics"),
    path("assets/plotly-<str:release>.min.js", views.plotly_script, name="plotly"),
    path("staff/", views.overview, name="staff"),
    path("staff/cycles/", views.run_cycle, name="run-cycle"),
    path("staff/cycles/<int:cycle_id>/", views.cycle_detail, name="cycle"),
    path("staff/audit/", views.audit_log, name="audit-log"),
    path("staff/login/", accounts.Login.as_view(), name="login"),
    path("staff/second-factor/", accounts.second_factor, name="second-factor"),
    path("staff/logout/", LogoutView.as_view(), name="logout"),
    path(
        "staff/password/",
        accounts.PasswordChange.as_view(
            template_name="dovecote/password.html", success_url=reverse_lazy("staff")
        ),
        name="password",
    ),
    path("", include("dovecote.setup_pages.urls")),
    path("", include("odcore.urls")),
    path("", include("dragcontrol.urls")),
    path("", include("conjunctions.urls")),
    path("", include("ephemerides.urls")),
]
