"""Each dump was made by an earlier release's own code, with the sums of what it then served.

The first has no sums of ephemerides: their covariances' last digit then depended on the processor.
"""

import json
import subprocess
from pathlib import Path

import psycopg
import pytest
from cryptography.fernet import Fernet

from dovecote.launcher.postgres import program
from tests.support.machines import outside_database
from tests.upgrades.make import KEY, SUMS

_COLUMNS = """SELECT table_name, string_agg(quote_ident(column_name), ',' ORDER BY column_name)
    FROM information_schema.columns WHERE table_schema = 'public' GROUP BY table_name"""
_ENCRYPTED = {
    "dovecote_secondfactor": "secret",
    "ephemerides_subscription": "secret",
    "odcore_alertchannel": "signing_key",
}


def decrypt_in_place(db, key, starting):
    """Fails on any secret that starts with this text and is not encrypted with the key."""
    for table, column in _ENCRYPTED.items():
        if db.execute("SELECT to_regclass(%s)", [table]).fetchone() == (None,):
            continue
        query = f"SELECT {column} FROM {table} WHERE {column} > '' AND {column} ^@ %s"
        for (text,) in db.execute(query, [starting]).fetchall():
            plain = Fernet(key).decrypt(text.removeprefix("fernet:")).decode()
            db.execute(f"UPDATE {table} SET {column} = %s WHERE {column} = %s", [plain, text])


def contents(url, columns=None, key=None, starting=""):
    with psycopg.connect(url) as db, db.transaction(force_rollback=True):
        if key:
            decrypt_in_place(db, key, starting)
        columns = columns or dict(db.execute(_COLUMNS).fetchall())
        rows = {
            table: set(db.execute(f"SELECT md5(ROW({names})::text) FROM {table}"))
            for table, names in columns.items()
        }
    return columns, rows


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).parent.glob("*.dump")), ids=lambda one: one.stem
)
def test_a_stored_database_migrates_whole(django_db_setup, site, dump):
    with outside_database(dump.stem, "template0") as url:
        subprocess.run(
            [program("pg_restore"), "--exit-on-error", f"--dbname={url}", dump], check=True
        )
        # The first release stored its secrets as plain text.
        columns, before = contents(url, key=KEY, starting="fernet:")
        site.env["DATABASE_URL"] = url
        site.env["DOVECOTE_ENCRYPTION_KEYS"] = KEY
        site.run("prepare")
        after = contents(url, columns, KEY)[1]
        assert sum(map(len, before.values())) > 300
        assert [table for table in before if not before[table] <= after[table]] == []
        sums = json.loads(dump.with_suffix(".json").read_text())
        assert sums.items() <= site.query(SUMS).items()
        assert len(set(sums.values())) == len(sums), "they were files, and not one refusal"
