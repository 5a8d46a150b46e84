"""From an empty site to a screened publication, with no shell and no file.

The site runs at the present date, and the catalog's epochs are made from it.
"""

import re
from datetime import UTC, datetime

from playwright.sync_api import expect

from tests.support.servers import web_server
from tests.support.site import PATIENCE_S
from tests.support.small_catalog import OURS, catalog_csv

# This timeout only guards against hanging.
WAIT_MS = 1000 * PATIENCE_S / 3
SATCAT = b"NORAD_CAT_ID,OBJECT_TYPE,OBJECT_NAME,APOGEE,PERIGEE\n30001,DEB,OLD DEB,810,790\n"
PASSWORD = "a password of my own"


def celestrak(request):
    return 200, SATCAT if "satcat" in request.path else catalog_csv(datetime.now(UTC)).encode()


def press(page, name):
    page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).click()


def fill(page, values):
    for label, text in values.items():
        page.get_by_label(label, exact=True).fill(text)


def test_an_administrator_publishes_and_screens_three_catalog_numbers(site, browser):
    with web_server(celestrak) as server, browser.new_context() as context:
        site.up(
            DOVECOTE_CELESTRAK_URL=server.url,
            DOVECOTE_CELESTRAK_GROUPS="active",
            DOVECOTE_CYCLE_SECONDS="999999",
        )
        page, errors = context.new_page(), []
        page.set_default_timeout(WAIT_MS)
        page.on("pageerror", errors.append)
        printed = re.search(r"password: (\S+)", site.output)[1]
        page.goto(f"{site.address}/staff/")
        fill(page, {"Username": "admin", "Password": printed})
        press(page, "Log in")
        expect(page.get_by_text("This site is not set up yet")).to_be_visible(timeout=WAIT_MS)
        assert page.locator(".notice, .tag.caution, .tag.bad").count() == 0

        press(page, "Open the checklist")
        press(page, "Change it")
        new = dict.fromkeys(["New password", "New password confirmation"], PASSWORD)
        fill(page, {"Old password": printed, **new})
        page.get_by_role("button", name="Change password").click()

        # The worker is already running, and must put these details in its first publication.
        press(page, "Enter the details")
        fill(page, {"Organisation": "WREN SPACE", "E-mail address": "ops@example.org"})
        press(page, "Save")
        press(page, "Checklist")
        expect(page.locator("#catalog .tag")).to_have_text("Done", timeout=WAIT_MS)

        press(page, "Add satellites")
        page.get_by_label("Catalog numbers").fill(", ".join(map(str, OURS)))
        press(page, "Find")
        expect(page.get_by_label("WREN 3")).to_be_checked(timeout=WAIT_MS)
        press(page, "Add the selected")
        press(page, "Checklist")

        press(page, "Invite someone")
        fill(page, {"Username": "second"})
        page.get_by_label("Approver").check()
        press(page, "Make the invitation")
        assert "/staff/welcome/" in page.locator("pre").inner_text()
        press(page, "Checklist")
        for name in ("They are Doves", "We have no stations", "Skip for now"):
            press(page, name)

        press(page, "Publish and screen now")
        expect(page.get_by_text("The site is set up.")).to_be_visible(timeout=WAIT_MS)
        expect(page.locator("#publication")).to_contain_text(
            "published 3 satellites and screened them against 1 object"
        )
        press(page, "operations page")
        expect(page.get_by_text("The public catalog is up to date.")).to_be_visible(timeout=WAIT_MS)
        assert (page.locator(".notice.error").all_inner_texts(), errors) == ([], [])

    assert site.text("/catalog.tle").count("0 WREN") == 3
    assert "ORIGINATOR = WREN SPACE" in site.text(f"/{OURS[0]}_oem.txt")
    assert site.get("/healthz")[0] == 200
    assert site.stop() == 0
    assert "shutdown" not in site.output
