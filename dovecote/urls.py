from django.contrib.auth import views as accounts
from django.urls import include, path, reverse_lazy

from dovecote import views

urlpatterns = [
    path("healthz", views.healthz, name="healthz"),
    path("assets/plotly-<str:release>.min.js", views.plotly_script, name="plotly"),
    path("staff/", views.overview, name="staff"),
    path("staff/cycles/", views.run_cycle, name="run-cycle"),
    path("staff/cycles/<int:cycle_id>/", views.cycle_detail, name="cycle"),
    path(
        "staff/login/",
        accounts.LoginView.as_view(template_name="dovecote/login.html"),
        name="login",
    ),
    path("staff/logout/", accounts.LogoutView.as_view(), name="logout"),
    path(
        "staff/password/",
        views.PasswordChange.as_view(
            template_name="dovecote/password.html", success_url=reverse_lazy("staff")
        ),
        name="password",
    ),
    path("", include("odcore.urls")),
    path("", include("dragcontrol.urls")),
    path("", include("conjunctions.urls")),
    path("", include("ephemerides.urls")),
]
