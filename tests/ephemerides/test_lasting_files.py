"""A publication's files keep their bytes for years, and each has a checksum."""

import hashlib
import io
import json
import subprocess
import zipfile
from datetime import timedelta
from unittest.mock import patch

import numpy as np
import pytest
from django.core.cache import cache
from django.db import connection
from django.db.models.functions import Lower

from dovecote.models import Chore
from dovecote.pipeline.chores import do_chore
from ephemerides.delivery.queue import deliver, deliver_now
from ephemerides.models import (
    Archive,
    Entry,
    Ephemeris,
    EphemerisArrays,
    FileSum,
    Manifest,
    Publication,
    Subscription,
)
from ephemerides.packing import pack
from ephemerides.publication.archiving import make_archive
from ephemerides.publication.files import KINDS
from ephemerides.publication.manifests import manifest_of
from ephemerides.publication.publishing import Submission, publish
from ephemerides.serving.waiting import waiting_for
from odcore.astro import timescales
from validation.flights import NOW

NAMES = [f"0A01_{kind.ending}" for kind in KINDS.values()]
NAMES += [kind.fleet_name for kind in KINDS.values() if kind.fleet_name]
# The ephemerides are cut to this many states, which is a little over a day.
STATES = 1500


@pytest.fixture
def short(first, settings, tmp_path):
    """The first publication, with ephemerides that are quick to write."""
    settings.DOVECOTE_HOME = tmp_path
    for arrays in EphemerisArrays.objects.all():
        arrays.packed = pack(*(one[:STATES] for one in arrays.unpacked()))
        arrays.save()
    Ephemeris.objects.update(count=STATES)
    Manifest.objects.all().delete()
    return first


@pytest.fixture
def announce_leap_second(monkeypatch):
    """Call it to install a table that has a leap second a day into the ephemerides."""

    def announce():
        starts, offsets = timescales._installed_table()
        start_s = (NOW + timedelta(days=1) - timescales.UTC_ORIGIN).total_seconds()
        known = starts < start_s
        table = np.append(starts[known], start_s), np.append(offsets[known], offsets[known][-1] + 1)
        monkeypatch.setattr(timescales, "_installed_table", lambda: table)

    return announce


def served(client, publication):
    cache.clear()
    answers = {name: client.get(publication.address + name) for name in NAMES}
    assert {name for name, one in answers.items() if one.status_code != 200} == set()
    return {name: hashlib.sha256(one.content).hexdigest() for name, one in answers.items()}


def publish_again(publication):
    entries = publication.published.select_related("satellite", "ephemeris")
    later = publication.as_of + timedelta(minutes=10)
    return publish([Submission(one.satellite, one.ephemeris) for one in entries], later, later)


def as_an_earlier_release_stored_it(publication):
    """That release kept no leap seconds, and its manifest had no ephemeris but the KVN OEM."""
    text = manifest_of(publication, ["oem"])
    Manifest.objects.update(text=text)
    Publication.objects.update(leap_seconds=None)


def zip_of(client):
    return zipfile.ZipFile(io.BytesIO(b"".join(client.get("/catalog.zip").streaming_content)))


@pytest.mark.parametrize("is_old", [False, True])
def test_a_new_leap_second_changes_no_stored_file(client, short, announce_leap_second, is_old):
    before = served(client, short)
    if is_old:
        as_an_earlier_release_stored_it(short)
    announce_leap_second()
    assert served(client, short) == before
    make_archive()
    assert hashlib.sha256(zip_of(client).read("0A01_oem.txt")).hexdigest() == before["0A01_oem.txt"]
    assert "T23:59:60" in client.get(publish_again(short).address + "0A01_oem.txt").text


def test_an_earlier_release_that_knew_the_leap_second_keeps_it(client, short, announce_leap_second):
    announce_leap_second()
    later = publish_again(short)
    before = served(client, later)
    as_an_earlier_release_stored_it(later)
    assert served(client, later) == before


@pytest.mark.parametrize("is_old", [False, True])
def test_the_databases_locale_does_not_reorder_the_fleet(client, short, is_old):
    Entry.objects.filter(hardware_id="0505").update(hardware_id="0a00")
    before = served(client, short)
    if is_old:
        as_an_earlier_release_stored_it(short)
    # Most locales ignore case, which the embedded server cannot be made to do.
    with patch.object(Entry._meta, "ordering", [Lower("hardware_id")]):
        assert [str(one) for one in short.published] == ["0a00", "0A01"]
        assert served(client, short) == before


def test_the_chore_lists_every_format_in_the_manifest(client, short):
    with patch("ephemerides.publication.archiving.nudge") as nudge:
        do_chore(Chore.objects.get(name="manifest"))
    nudge.assert_called_once_with("ephemerides.tasks.make_archive")
    listed = Manifest.sums_of(short)
    assert served(client, short).items() <= listed.items()
    assert len(listed) == len(NAMES) + len(KINDS)
    assert not FileSum.objects.exists()


@pytest.mark.parametrize("manifest", ["whole", "of an earlier release", "not yet made"])
def test_no_format_is_served_with_other_bytes(client, short, manifest):
    if manifest != "not yet made":
        manifest_of(short)
    if manifest == "of an earlier release":
        as_an_earlier_release_stored_it(short)
    served(client, short)
    omm = json.loads(Entry.objects.get(hardware_id="0A01").omm) | {"OBJECT_NAME": "Damaged"}
    Entry.objects.update(oem_comments=["Damaged"], tle="-", state="-", omm=json.dumps(omm))
    cache.clear()
    assert {client.get(short.address + name).status_code for name in NAMES} == {500}


def test_a_subscriber_can_check_exactly_the_formats_that_it_chose(short, settings, tmp_path):
    settings.DOVECOTE_DROP_ROOT = tmp_path
    chosen = Subscription.objects.create(
        name="Agency", method="folder", destination="agency", formats=["ocm", "meme"]
    )
    deliver_now(chosen, short, NOW)
    deliver(chosen.pk, NOW)
    folder = tmp_path / "agency" / short.slug
    checked = subprocess.check_output(["sha256sum", "--check", "SHA256SUMS"], cwd=folder, text=True)
    names = {path.name for path in folder.iterdir()} - {"SHA256SUMS", "manifest.json"}
    assert {"0A01_ocm.txt", "0505_meme.txt"} <= names
    assert set(checked.splitlines()) == {f"{name}: OK" for name in names}


def test_a_web_server_with_its_own_disk_writes_no_file_of_the_zip(
    client, short, settings, tmp_path
):
    with patch("ephemerides.publication.archiving._PART_BYTES", 100_000):
        make_archive()
    assert Archive.objects.get().parts.count() > 1
    settings.DOVECOTE_HOME = tmp_path / "another machine"
    EphemerisArrays.objects.all().delete()
    archive = zip_of(client)
    assert (archive.testzip(), archive.namelist()[-1]) == (None, "0A01_oem.txt")


def test_a_request_that_comes_before_the_zip_waits_for_a_worker(client, short):
    with patch("ephemerides.serving.archive._PATIENCE_S", 0):
        answer = client.get("/catalog.zip")
    assert (answer.status_code, answer["Retry-After"]) == (503, "15")
    assert answer["Cache-Control"] == "no-store"
    with waiting_for("One request"), waiting_for("Another"):
        statuses = [client.get(path).status_code for path in ("/catalog.zip", "/manifest.json")]
    assert statuses == [503, 503]
    assert not Archive.objects.exists()
    with patch("ephemerides.serving.archive.request_archive", make_archive):
        assert "catalog.tle" in zip_of(client).namelist()


def test_only_the_current_zip_is_kept_and_it_is_made_once(short):
    make_archive()
    later = publish_again(short)
    make_archive()
    make_archive()
    assert list(Archive.objects.values_list("publication", "attempts")) == [(later.pk, 1)]
    with connection.cursor() as cursor:
        cursor.execute("SELECT relname FROM pg_class WHERE relpersistence = 'u' AND relkind = 'r'")
        assert {("ephemerides_archive",), ("ephemerides_archivepart",)} <= set(cursor.fetchall())
