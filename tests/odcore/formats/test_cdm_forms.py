import csv
import io
import json

import pytest

from dovecote.api.inspection import records_of
from dovecote.file_commands import run_file_command
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError, read_document


def as_csv(path):
    given, text = json.loads(path.read_text()), io.StringIO()
    [record] = given if isinstance(given, list) else [given]
    csv.writer(text, lineterminator="\n").writerows([record, record.values()])
    return Document("in", text.getvalue())


def test_a_cdm_as_csv_is_assessed(data, capsys):
    run_file_command("assess", [str(data / "cases/cdm.csv"), "--hbr", "10"])
    assert json.loads(capsys.readouterr().out)["pc"] == pytest.approx(3.03e-3, abs=5e-6)


@pytest.mark.parametrize("name", ["cases/cdm.json", "cdm/operators/YAM2_spacetrack.json"])
def test_csv_gives_what_json_gives(data, name):
    expected = records_of(read_any(read_document(data / name)))
    assert str(records_of(read_any(as_csv(data / name)))) == str(expected)


def test_a_catalog_number_survives_a_spreadsheet(data):
    text = (data / "cases/cdm.csv").read_text().replace("90001", "90,001")
    assert read_any(Document("in", text)).messages[0].parties[0].number == 90001


def test_the_public_summary_is_named_for_what_it_is(data):
    path = data / "cases/cdm_public.json"
    for document in (read_document(path), as_csv(path)):
        with pytest.raises(InputError, match=r"public summary.*holds no states"):
            read_any(document)


def test_a_tab_may_stand_before_the_sign_in_a_radius_comment(data):
    text = read_document(data / "cdm/operators/ION_SCV8_vs_STARLINK_1233.kvn").text
    tabbed = text.replace("Radius =", "Radius\t=")
    assert tabbed != text
    assert read_any(Document("in", tabbed)).messages[0].radius_m == 10
