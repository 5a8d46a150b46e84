import csv
import io
import json

import numpy as np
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


def record_of(data, **changes):
    [record] = json.loads((data / "cases/cdm.json").read_text())
    return {key: value for key, value in (record | changes).items() if value is not None}


def message_of(text):
    [message] = read_any(Document("in", text)).messages
    return message


def test_tracss_json_is_assessed(data, tmp_path, capsys):
    record = record_of(
        data,
        CCSDS_CDM_VERS=None,
        TRACSS_CDM_VERS="2.0",
        SAT1_HBR=4,
        SAT2_HBR="6",
        SAT2_HBR_UNIT="m",
    )
    (tmp_path / "in").write_text(json.dumps({"total": 2, "tracssCdms": [record, record]}))
    run_file_command("assess", [str(tmp_path / "in")])
    results = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [one["pc_2d"] for one in results] == pytest.approx([3.03e-3] * 2, rel=2e-3)
    with pytest.raises(InputError, match="holds no CDMs"):
        message_of('{"tracssCdms": []}')


def test_a_user_defined_radius_is_an_objects_own_or_that_of_both(data):
    own = record_of(data, SAT1_USER_DEFINED_HBR="2", SAT2_USER_DEFINED_HBR="3")
    assert message_of(json.dumps(own)).radius_m == 5
    assert message_of(json.dumps(record_of(data, USER_DEFINED_HBR="7"))).radius_m == 7
    stated = record_of(data, USER_DEFINED_HBR="1", SAT1_HBR="2", SAT2_HBR="4")
    assert message_of(json.dumps(stated)).radius_m == 6
    text = (data / "cdm/standard/CDMExample1.txt").read_text().replace("CCSDS_CDM", "TRACSS_CDM")
    assert message_of(text + "\nUSER_DEFINED_HBR = 7 [m]\n").radius_m == 7


def test_a_covariance_in_xyz_is_turned_into_rtn(data):
    in_rtn = dict.fromkeys(f"SAT2_C{one}" for one in ("R_R", "T_R", "T_T", "N_R", "N_T", "N_N"))
    in_xyz = {"X_X": 1, "Y_X": 0, "Y_Y": 4, "Z_X": 0, "Z_Y": 0, "Z_Z": 9}
    record = record_of(data, **in_rtn, SAT2_ALT_COV_TYPE="XYZ", SAT2_ALT_COV_REF_FRAME="EME2000")
    text = json.dumps(record | {f"SAT2_C{key}": value for key, value in in_xyz.items()})
    # This object is on the x axis and moves along z.
    assert message_of(text).parties[1].covariance_rtn[:3, :3] == pytest.approx(np.diag([1, 9, 4]))
