import pytest
from django.core.management import CommandError, call_command

from conjunctions.models import Cdm, Event
from odcore.formats.detect import read_any
from odcore.formats.text import Document
from tests.support.encounters import Intruder


@pytest.fixture
def create(capsys):
    def run(name, *options):
        capsys.readouterr()
        call_command("token", "create", name, "--scope=cdms", *options)
        return {"Authorization": f"Token {capsys.readouterr().out.strip()}"}

    return run


def test_a_token_sends_only_its_originators_messages(first, client, create, capsys):
    def post(headers):
        return client.post("/api/v1/cdms/", text, "text/plain", headers=headers)

    text = Intruder().cdm()
    originator = read_any(Document("cdm", text)).messages[0].originator
    refusal = post(create("other", "--originator=Another operator"))
    assert (refusal.status_code, originator in refusal.json()["detail"]) == (403, True)
    assert (Cdm.objects.count(), Event.objects.count()) == (0, 0)
    assert post(create("right", f"--originator={originator.swapcase()}")).status_code == 201
    assert post(create("unbound")).status_code == 200
    call_command("token", "list")
    bindings = [line.split("\t")[3] for line in capsys.readouterr().out.splitlines()]
    assert bindings == ["Another operator", originator.swapcase(), "unbound: any originator"]


@pytest.mark.parametrize(
    "options", [["--originator=X"], ["--scope=cdms", "--originator= "]], ids=["scope", "blank"]
)
def test_a_wrong_binding_is_refused(db, options):
    with pytest.raises(CommandError, match="originator"):
        call_command("token", "create", "any", *options)
