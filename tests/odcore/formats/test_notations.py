"""A message reads the same in every notation."""

from dataclasses import replace

import numpy as np
import pytest
from lxml import etree
from sgp4 import omm
from sgp4.api import Satrec

from odcore.formats import omm_writer
from odcore.formats.detect import read_any
from odcore.formats.header import Header
from odcore.formats.oem import write_oem, write_oem_xml
from odcore.formats.text import Document, InputError, decode, read_document
from validation.flights import NOW, NOW_TT_S, flight

HEADER = Header("A", "2024-001A", "TEST", NOW, ["A remark."])


def read(text):
    return read_any(Document("in", text))


def own_omm(notation):
    [entry] = read(flight().tle()).sets
    entries = [replace(entry, catalog_number=number, line=None) for number in (5, 270_000_001)]
    records = [omm_writer.omm_record(one, HEADER.keywords | {"COMMENT": "A, b"}) for one in entries]
    return entries, getattr(omm_writer, f"write_omm_{notation}")(records)


def own_oem(write):
    tt_s = NOW_TT_S + 60.0 * np.arange(3)
    roots = np.random.default_rng(0).normal(size=(3, 6, 6))
    return write(HEADER, tt_s, flight().truth.states(tt_s), roots @ roots.transpose(0, 2, 1))


@pytest.mark.parametrize("notation", ["json", "csv", "kvn", "xml"])
def test_omm_comes_back_as_it_was_written(notation):
    entries, text = own_omm(notation)
    assert [replace(one, line=None) for one in read(text).sets] == entries


@pytest.mark.parametrize(
    ("name", "parse"),
    [
        ("sample_omm.csv", omm.parse_csv),
        *((name, omm.parse_xml) for name in ("32275.xml", "omm1_ct.xml", "omm1_st.xml")),
    ],
)
def test_real_omms_are_read_as_the_sgp4_package_reads_them(data, name, parse):
    path = data / "formats/omm/real" / name
    with path.open() as file:
        records = list(parse(file))
    for entry, fields in zip(read_any(read_document(path)).sets, records, strict=True):
        omm.initialize(satrec := Satrec(), fields)
        ours_m = entry.elements.states_teme(np.array([entry.elements.epoch_tt_s + 86400]))[0, :3]
        assert entry.catalog_number == satrec.satnum
        assert ours_m == pytest.approx(1e3 * np.array(satrec.sgp4_tsince(1440)[1]), abs=0.1)


@pytest.mark.parametrize("pair", ["omm1_ct.kvn omm1_ct.xml", "omm1_st.kvn omm1_st.xml"])
def test_a_providers_kvn_and_xml_agree(data, pair):
    kvn, xml = (read_any(read_document(data / "formats/omm/real" / n)).sets for n in pair.split())
    assert [one.elements for one in kvn] == [one.elements for one in xml]


def test_oem_xml_reads_as_its_kvn():
    kvn, xml = (read(own_oem(write)) for write in (write_oem, write_oem_xml))
    assert xml.comments == kvn.comments
    np.testing.assert_equal(vars(xml.segments[0]), vars(kvn.segments[0]))


def test_a_real_oem_in_xml_is_read_as_lxml_reads_it(data):
    path = data / "formats/oem/real/ISS.OEM_J2K_EPH.xml"
    [segment] = read_any(read_document(path)).segments
    rows = [[float(one.text) for one in row[1:]] for row in etree.parse(path).iter("stateVector")]
    assert np.array_equal(segment.states, 1e3 * np.array(rows))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (lambda: own_oem(write_oem_xml), "<X>", '<X units="m">', "expected X in km, found 'm'"),
        (lambda: own_oem(write_oem_xml), "Z_DOT>", "W>", "expected Z_DOT"),
        (lambda: own_oem(write_oem_xml), "</oem>", "", "expected XML"),
        (lambda: own_omm("kvn")[1], "THEORY = SGP4", "THEORY = DSST", "line 1: expected SGP4"),
        (lambda: own_omm("kvn")[1], "MEAN_ELEMENT_THEORY", "X", "expected MEAN_ELEMENT_THEORY"),
        (lambda: own_omm("kvn")[1], "\nRA_OF", " [rad]\nRA_OF", "expected INCLINATION in deg"),
        (lambda: own_omm("xml")[1], "BSTAR>", "BTERM>", "for BSTAR, found nothing"),
        (lambda: own_omm("csv")[1], ",0,U,", ",4,U,", "line 2: these are SGP4-XP"),
    ],
)
def test_what_would_be_misread_is_refused(text, old, new, message):
    with pytest.raises(InputError, match=message):
        read(text().replace(old, new))


@pytest.mark.parametrize(("encoding", "name"), [("windows-1251", "Голубь"), ("Shift_JIS", "はと")])
def test_xml_is_read_in_the_encoding_that_it_declares(encoding, name):
    text = own_oem(write_oem_xml).replace("UTF-8", encoding).replace(">A<", f">{name}<")
    assert read_any(decode("in", text.encode(encoding))).segments[0].name == name
