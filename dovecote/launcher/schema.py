"""Bringing the database up to date."""

from collections.abc import Callable

import psycopg
from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from pgmq.install import install_pgmq_from_sql

from dovecote.home import SetupError
from odcore.runtime.locks import session_lock


def prepare_database(progress: Callable[[str], None]) -> None:
    with session_lock("schema"):
        executor = MigrationExecutor(connection)
        known = executor.loader.disk_migrations
        ours = {app for app, _ in known} - {"auth", "contenttypes", "sessions"}
        if any(
            app in ours and (app, name) not in known
            for app, name in executor.loader.applied_migrations
        ):
            raise SetupError("This database is from a newer release of Dovecote. Upgrade Dovecote.")
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            progress("Preparing the database")
            call_command("migrate", verbosity=0, skip_checks=True)
        if address := settings.CELERY_BROKER_TRANSPORT_OPTIONS.get("conn_string"):
            _install_broker(str(address))


def _install_broker(address: str) -> None:
    with psycopg.connect(address) as broker:
        if not broker.execute("SELECT FROM pg_namespace WHERE nspname = 'pgmq'").rowcount:
            install_pgmq_from_sql(conn=broker)
