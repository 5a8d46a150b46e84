"""Django and Celery settings, from the environment. docs/operations.md lists the variables."""

import os
import re
import ssl
from datetime import timedelta
from pathlib import Path
from typing import cast

import dj_database_url
from psycopg.conninfo import make_conninfo

from dovecote.home import SetupError, home_folder, secret_key, socket_folder
from dovecote.launcher.tuning import tune_process
from dovecote.launcher.variables import hour_of_day, positive_number, smtp_url, three_sizes

tune_process()

from odcore.encryption import KEY_PATTERN  # noqa: E402
from odcore.formats.ocm import Contact  # noqa: E402


def _flag(name: str) -> bool:
    return os.environ.get(name, "").lower() not in ("", "0", "no", "false", "off")


def _positive(name: str, default: float) -> float:
    return positive_number(name, os.environ.get(name) or str(default))


def _words(name: str, default: str = "") -> list[str]:
    return os.environ.get(name, default).replace(",", " ").split()


BASE_DIR = Path(__file__).resolve().parent.parent

DOVECOTE_HOME = home_folder()
DOVECOTE_OFFLINE = _flag("DOVECOTE_OFFLINE")
DOVECOTE_ORIGINATOR = os.environ.get("DOVECOTE_ORIGINATOR") or "DOVECOTE"
DOVECOTE_FILE_PREFIX = os.environ.get("DOVECOTE_FILE_PREFIX") or "planet"
_GP_FORMATS = ("TLE", "3LE", "2LE", "JSON", "JSON-PRETTY", "CSV", "KVN", "XML")
DOVECOTE_GP_FORMAT = os.environ.get("DOVECOTE_GP_FORMAT", "").strip().upper() or "TLE"
if DOVECOTE_GP_FORMAT not in _GP_FORMATS:
    raise SetupError(
        f"Expected one of {', '.join(_GP_FORMATS)} for DOVECOTE_GP_FORMAT, "
        f"found {DOVECOTE_GP_FORMAT!r}."
    )
DOVECOTE_CONTACT = Contact.from_variables(os.environ)
DOVECOTE_WORKERS = max(int(_positive("DOVECOTE_WORKERS", min(os.cpu_count() or 1, 8))), 1)
DOVECOTE_CYCLE = timedelta(seconds=_positive("DOVECOTE_CYCLE_SECONDS", 3600))
DOVECOTE_STALE_PUBLICATION = timedelta(hours=_positive("DOVECOTE_STALE_HOURS", 2))
DOVECOTE_OLDEST_SOLUTION = timedelta(days=_positive("DOVECOTE_OLDEST_SOLUTION_DAYS", 30))
DOVECOTE_KEEP_EPHEMERIDES = timedelta(hours=_positive("DOVECOTE_KEEP_EPHEMERIDES_HOURS", 48))
DOVECOTE_KEEP_MEASUREMENTS = (
    timedelta(days=_positive("DOVECOTE_KEEP_MEASUREMENTS_DAYS", 1))
    if os.environ.get("DOVECOTE_KEEP_MEASUREMENTS_DAYS")
    else None
)
DOVECOTE_POSTGRES_BIN = os.environ.get("DOVECOTE_POSTGRES_BIN", "")
DOVECOTE_GATE_SIGMAS = _positive("DOVECOTE_GATE_SIGMAS", 10)
DOVECOTE_GATE_KM = _positive("DOVECOTE_GATE_KM", 5)
DOVECOTE_DATA_LICENCE = os.environ.get("DOVECOTE_DATA_LICENCE", "").strip()
DOVECOTE_DROP_ROOT = Path(os.environ.get("DOVECOTE_DROP_ROOT") or DOVECOTE_HOME / "drop")
DOVECOTE_WATCH_PC = _positive("DOVECOTE_WATCH_PC", 1e-7)
DOVECOTE_ACT_PC = _positive("DOVECOTE_ACT_PC", 1e-4)
DOVECOTE_TARGET_PC = _positive("DOVECOTE_TARGET_PC", 3e-6)
DOVECOTE_SMALL_MISS_KM = _positive("DOVECOTE_SMALL_MISS_KM", 1)
DOVECOTE_SMALL_SIGMA_KM = _positive("DOVECOTE_SMALL_SIGMA_KM", 1)
DOVECOTE_SCREENING_KM = three_sizes(
    "DOVECOTE_SCREENING_KM", " ".join(_words("DOVECOTE_SCREENING_KM")) or "10"
)
DOVECOTE_PLAIN_SGP4 = _flag("DOVECOTE_PLAIN_SGP4")
DOVECOTE_COMMAND_LEAD = timedelta(hours=_positive("DOVECOTE_COMMAND_LEAD_HOURS", 6))
DOVECOTE_DECISION_LEAD = timedelta(hours=_positive("DOVECOTE_DECISION_LEAD_HOURS", 1))
DOVECOTE_APPROVAL_LEAD = timedelta(hours=_positive("DOVECOTE_APPROVAL_HOURS", 12))
_DIGEST_HOUR = os.environ.get("DOVECOTE_DIGEST_HOUR") or "6"
DOVECOTE_DIGEST_HOUR = hour_of_day("DOVECOTE_DIGEST_HOUR", _DIGEST_HOUR)
DOVECOTE_SMTP_URL = smtp_url("DOVECOTE_SMTP_URL", os.environ.get("DOVECOTE_SMTP_URL", ""))
DOVECOTE_MAIL_FROM = DOVECOTE_CONTACT.email or "dovecote@localhost"
DOVECOTE_SPACE_TRACK_USER = os.environ.get("DOVECOTE_SPACE_TRACK_USER", "")
DOVECOTE_SPACE_TRACK_PASSWORD = os.environ.get("DOVECOTE_SPACE_TRACK_PASSWORD", "")
DOVECOTE_CELESTRAK_GROUPS = _words(
    "DOVECOTE_CELESTRAK_GROUPS",
    "active analyst cosmos-1408-debris cosmos-2251-debris fengyun-1c-debris iridium-33-debris",
)
DOVECOTE_PROVIDER_URLS = {
    "CelesTrak": os.environ.get("DOVECOTE_CELESTRAK_URL") or "https://celestrak.org",
    "Space-Track": os.environ.get("DOVECOTE_SPACE_TRACK_URL") or "https://www.space-track.org",
}
DOVECOTE_SERVICE_STALE = timedelta(hours=_positive("DOVECOTE_SERVICE_STALE_HOURS", 24))
DOVECOTE_STARLINK_EPHEMERIS_URL = (
    os.environ.get("DOVECOTE_STARLINK_EPHEMERIS_URL")
    or "https://api.starlink.com/public-files/ephemerides"
)
_STARLINK_REQUESTS = os.environ.get("DOVECOTE_STARLINK_REQUESTS_A_DAY") or "600"
if not re.fullmatch(r"[0-9]{1,6}", _STARLINK_REQUESTS):
    raise SetupError(
        f"Expected a count for DOVECOTE_STARLINK_REQUESTS_A_DAY, found {_STARLINK_REQUESTS!r}."
    )
DOVECOTE_STARLINK_REQUESTS_A_DAY = int(_STARLINK_REQUESTS)
DOVECOTE_ENVIRONMENT_URLS = {
    "space_weather": os.environ.get("DOVECOTE_SPACE_WEATHER_URL")
    or "https://celestrak.org/SpaceData/SW-Last5Years.csv",
    "earth_orientation": os.environ.get("DOVECOTE_EOP_URL")
    or "https://celestrak.org/SpaceData/EOP-Last5Years.csv",
    "gfz_nowcast": os.environ.get("DOVECOTE_GFZ_URL")
    or "https://kp.gfz.de/app/files/Kp_ap_Ap_SN_F107_nowcast.txt",
    "noaa_kp": os.environ.get("DOVECOTE_NOAA_KP_URL")
    or "https://services.swpc.noaa.gov/products/noaa-planetary-k-index-forecast.json",
    "noaa_45_day": os.environ.get("DOVECOTE_NOAA_45_DAY_URL")
    or "https://services.swpc.noaa.gov/json/45-day-forecast.json",
}

_HOSTS = _words("DOVECOTE_HOSTS")
if _flag("DOVECOTE_PRODUCTION"):
    if not _HOSTS or len(os.environ.get("DOVECOTE_SECRET_KEY", "")) < 50:
        raise SetupError(
            "DOVECOTE_PRODUCTION needs DOVECOTE_HOSTS, and a random DOVECOTE_SECRET_KEY of 50 "
            "characters or more that is the same on every machine."
        )
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_REDIRECT_EXEMPT = ["^healthz$", "^metrics$"]
    SECURE_HSTS_SECONDS = 365 * 86400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
DOVECOTE_SHARED_SECRET_KEY = os.environ.get("DOVECOTE_SECRET_KEY", "")
SECRET_KEY = DOVECOTE_SHARED_SECRET_KEY or secret_key(DOVECOTE_HOME)
DOVECOTE_ENCRYPTION_KEYS = _words("DOVECOTE_ENCRYPTION_KEYS")
if not all(re.fullmatch(KEY_PATTERN, key) for key in DOVECOTE_ENCRYPTION_KEYS):
    raise SetupError(
        "Expected DOVECOTE_ENCRYPTION_KEYS to be keys of 44 characters, as `dovecote key new` "
        "prints them, with commas between them."
    )
DEBUG = False
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *_HOSTS]
CSRF_TRUSTED_ORIGINS = [f"https://{host}" for host in _HOSTS]
DOVECOTE_SITE_URL = (
    os.environ.get("DOVECOTE_SITE_URL")
    or next(iter(CSRF_TRUSTED_ORIGINS), None)
    or os.environ.get("DOVECOTE_LOCAL_URL", "http://127.0.0.1:8000")
).rstrip("/")

if os.environ.get("DATABASE_URL"):
    try:
        _DATABASE = dict(dj_database_url.config())
    except ValueError:
        raise SetupError("Expected DATABASE_URL to be like postgres://user@host/name.") from None
else:
    _DATABASE = {
        "HOST": str(socket_folder(DOVECOTE_HOME)),
        "PORT": 5432,
        "NAME": "dovecote",
        "USER": "dovecote",
    }
DATABASES = {
    "default": {
        **_DATABASE,
        "ENGINE": "psqlextra.backend",
        "CONN_MAX_AGE": 60,
        "CONN_HEALTH_CHECKS": True,
    }
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# The embedded PostgreSQL has no hstore.
POSTGRES_EXTRA_AUTO_EXTENSION_SET_UP = False

INSTALLED_APPS = [
    "dovecote",
    "dragcontrol",
    "conjunctions",
    "ephemerides",
    "odcore",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "corsheaders",
    "drf_spectacular",
    "psqlextra",
    "rest_framework",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "corsheaders.middleware.CorsMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "dovecote.web.middleware.guard",
    "dovecote.web.middleware.Unavailable",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "dovecote.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [BASE_DIR / "templates"],
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "dovecote.web.context.site",
            ],
            "builtins": [
                "odcore.templatetags.navigation",
                "odcore.templatetags.quantities",
                "django.templatetags.static",
            ],
        },
    }
]
# A compressed OEM is 2 MB, and each web process has its own cache.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.locmem.LocMemCache",
        "OPTIONS": {"MAX_ENTRIES": 60},
    },
}
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAdminUser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    # Any client can write X-Forwarded-For, so only what our own proxies added is believed.
    "NUM_PROXIES": int(_positive("DOVECOTE_PROXIES", 1)) if _HOSTS else 0,
}
DOVECOTE_API_PER_MINUTE = _positive("DOVECOTE_API_PER_MINUTE", 600)
SPECTACULAR_SETTINGS = {
    "TITLE": "Dovecote",
    "VERSION": "1",
    "DESCRIPTION": "Orbits of a fleet of small satellites. Times are ISO 8601 in UTC.",
    "SERVE_INCLUDE_SCHEMA": False,
    "SCHEMA_PATH_PREFIX": "/api/v1",
}
CORS_ALLOW_ALL_ORIGINS = True
CORS_ALLOW_METHODS = ["GET", "HEAD", "OPTIONS"]
CORS_ALLOW_HEADERS = ["accept", "if-modified-since", "if-none-match"]
CORS_EXPOSE_HEADERS = ["Content-Disposition", "Content-Location", "ETag", "Retry-After"]
CORS_EXPOSE_HEADERS += ["Dovecote-Warning"]
# Other origins may read the public API, the history, and the files at the site's root.
CORS_URLS_REGEX = r"/((api/v1/(satellites|publications|schema)|publications|NORAD|norad)/.*|[^/]+)$"

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
LOGIN_URL, LOGIN_REDIRECT_URL, LOGOUT_REDIRECT_URL = "login", "staff", "catalog"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword")
]
TIME_ZONE = "UTC"
USE_TZ = True
USE_I18N = False

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    # Without this filter, every 404 and every 503 of /healthz would be a line on the terminal.
    "filters": {
        "crashes": {"()": "django.utils.log.CallbackFilter", "callback": lambda r: r.exc_info}
    },
    "loggers": {
        "django.request": {"level": "ERROR", "filters": ["crashes"]},
        # Paramiko's failures are recorded in the delivery log.
        "paramiko": {"level": "CRITICAL"},
        # Below this level they log each URL and header, and a webhook's URL can hold a secret.
        "httpx2": {"level": "WARNING"},
        "httpcore2": {"level": "WARNING"},
    },
}

CELERY_TASK_SOFT_TIME_LIMIT = 120
CELERY_TASK_TIME_LIMIT = 180
CELERY_BROKER_URL = os.environ.get("CELERY_BROKER_URL") or "pgmq://database"
CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, object] = {"visibility_timeout": 600}
if CELERY_BROKER_URL.startswith("redis"):
    # A page must not hang on a broker that is down.
    CELERY_BROKER_TRANSPORT_OPTIONS |= {
        "max_retries": 0,
        "socket_connect_timeout": 2,
        "socket_timeout": 10,
    }
# Unless it is told to, Celery accepts any certificate.
_AUTHORITIES = os.environ.get("SSL_CERT_FILE") or None
if CELERY_BROKER_URL.startswith("rediss:"):
    # Celery takes a misspelt value to mean none.
    if re.search(
        r"ssl_cert_reqs=(?!(required|none|CERT_REQUIRED|CERT_NONE)(&|$))", CELERY_BROKER_URL
    ):
        raise SetupError("Expected required or none for ssl_cert_reqs in CELERY_BROKER_URL.")
    CELERY_BROKER_USE_SSL = {
        "ssl_cert_reqs": ssl.CERT_REQUIRED,
        "ssl_check_hostname": True,
        "ssl_ca_certs": _AUTHORITIES,
    }
if CELERY_BROKER_URL.startswith("amqps:"):
    # A server name of None stands for the URL's host.
    CELERY_BROKER_USE_SSL = {
        "cert_reqs": ssl.CERT_REQUIRED,
        "server_hostname": None,
        "ca_certs": _AUTHORITIES,
    }
if CELERY_BROKER_URL == "pgmq://database":
    _NAMES = {
        "HOST": "host",
        "PORT": "port",
        "NAME": "dbname",
        "USER": "user",
        "PASSWORD": "password",
    }
    CELERY_BROKER_TRANSPORT_OPTIONS |= {
        "conn_string": make_conninfo(
            "",
            **cast(dict[str, str], _DATABASE.get("OPTIONS", {})),
            **{name: str(_DATABASE[key]) for key, name in _NAMES.items() if _DATABASE.get(key)},
        ),
        "init_extension": False,
        "wait_time_seconds": 1,
        "polling_interval": 0.05,
        "pool_size": 4,
    }
CELERY_TASK_ACKS_LATE = True
CELERY_TASK_REJECT_ON_WORKER_LOST = True
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 2
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# Each task asks the database what is due, so beat has no state to lose and a late start catches up.
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"
CELERY_BEAT_SCHEDULE = {
    name: {"task": name, "schedule": every_s, "options": {"expires": 600}}
    for name, every_s in {
        "dovecote.tasks.keep_cycles_going": min(20.0, DOVECOTE_CYCLE.total_seconds()),
        "dovecote.tasks.advance_demo": 60.0,
        "dragcontrol.tasks.keep_stations": 60.0,
        "dragcontrol.tasks.compare_options": 30.0,
        "ephemerides.tasks.dispatch_deliveries": 60.0,
        "ephemerides.tasks.make_archive": 60.0,
        "ephemerides.tasks.read_late_failures": 300.0,
        "conjunctions.tasks.refresh_feeds": 60.0,
        "conjunctions.tasks.resume_runs": 120.0,
        "conjunctions.tasks.send_digest": 300.0,
        "odcore.tasks.dispatch_alerts": 60.0,
        "odcore.tasks.forget_old_rows": 900.0,
        "odcore.tasks.refresh_environment": 60.0,
        "odcore.tasks.resume_trials": 60.0,
    }.items()
}
