"""The demo runs at the present date by design. Nothing checked here depends on which that is."""

import email
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from odcore.astro.frames import rtn_from_inertial
from tests.support.environment_files import WEATHER_CSV
from tests.support.readers import read_oem
from tests.support.site import CHECKOUT, PATIENCE_S, Site, eventually, install_wheel, pip_install
from validation.flights import STATIONS_CSV

# All tests in this module share one demo.
pytestmark = pytest.mark.xdist_group("demo")
# This timeout only guards against hanging: a busy machine takes many seconds to draw a chart.
_WAIT_MS = 90_000
expect.set_options(timeout=_WAIT_MS)
# axe is half a megabyte, so a tab is given it once. It does not run until a page is checked.
_FIND_VIOLATIONS = f"""window.findViolations = async () => {{
    {Axe().axe_script}
    // Only grave violations fail a page, so the rules that cannot find one are not run.
    const mild = window.axe._audit.rules.filter(one => ["minor", "moderate"].includes(one.impact));
    const rules = Object.fromEntries(mild.map(one => [one.id, {{enabled: false}}]));
    return (await window.axe.run({{resultTypes: ["violations"], rules}})).violations;
}};"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Runs the demo from a wheel outside the checkout, so that a missing file is noticed."""
    folder = tmp_path_factory.mktemp("demo")
    with Site(folder / "a home") as site:
        site.env |= {"PYTHONPATH": str(install_wheel(folder)), "DOVECOTE_WORKERS": "2"}
        # The interval is long, so that no scheduled cycle changes the pages during the tests.
        site.up("--demo", DOVECOTE_CYCLE_SECONDS="999999", DOVECOTE_API_PER_MINUTE="999999")
        yield site


@pytest.fixture(scope="module")
def tabs(browser, demo):
    """The tests share their tabs, because a new one has to fetch and compile Plotly again."""
    idle, problems = {}, []

    def new_tab(width):
        size, theme = {"width": width, "height": 800}, "light" if width > 800 else "dark"
        page = browser.new_page(base_url=demo.address, viewport=size, color_scheme=theme)
        page.add_init_script(_FIND_VIOLATIONS)
        page.on("pageerror", problems.append)
        page.on(
            "console",
            lambda m: (
                m.type == "error" and "status of 400" not in m.text and problems.append(m.text)
            ),
        )
        # The browser resolves no other host. Routing the requests would turn off its cache.
        page.on("request", lambda r: r.url.startswith(demo.address) or problems.append(r.url))
        page.set_default_timeout(_WAIT_MS)
        return page

    return SimpleNamespace(idle=idle, problems=problems, new=new_tab)


@pytest.fixture
def new_page(tabs):
    """Opens pages that fail the test on a console error or a request to another host."""
    in_use = []
    tabs.problems.clear()

    def opened(width=1280):
        idle = tabs.idle.setdefault(width, [])
        in_use.append((idle, idle.pop() if idle else tabs.new(width)))
        return in_use[-1][1]

    yield opened
    for idle, page in in_use:
        # A page that was left open could go on refreshing itself.
        page.goto("/formats/")
        page.context.clear_cookies()
        idle.append(page)
    assert tabs.problems == []


@pytest.fixture(params=[1280, 360], ids=["light desktop", "dark phone"])
def page(new_page, request):
    return new_page(request.param)


def check_page(page):
    expect(page.get_by_text("Simulated data.", exact=True)).to_be_visible()
    # The styles may not be applied until the page has loaded.
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url
    found = page.evaluate("findViolations()")
    grave = [
        (one["id"], one["nodes"][0]["html"])
        for one in found
        if one["impact"] in ("serious", "critical")
    ]
    assert grave == [], page.url


def test_the_check_of_a_page_notices_a_fault(new_page):
    page = new_page()
    page.goto("/formats/")
    page.evaluate("document.querySelector('main').append(document.createElement('button'))")
    with pytest.raises(AssertionError, match="button-name"):
        check_page(page)


def log_in(page, demo, name="admin"):
    page.goto("/staff/")
    page.get_by_label("Username").fill(name)
    page.get_by_label("Password").fill(
        re.search(rf"username: {name}\s+password: (\S+)", demo.output)[1]
    )
    page.get_by_role("button", name="Log in").click()


_cookies = {}


def resume_session(page, demo, name="admin"):
    """Logs in once for all the tests that are not about logging in, since hashing is slow."""
    if name in _cookies:
        page.context.add_cookies(_cookies[name])
        page.goto("/staff/")
    else:
        log_in(page, demo, name)
        expect(page.get_by_role("navigation", name="Staff")).to_be_attached()
        _cookies[name] = page.context.cookies()


def open_tab(page, name):
    """A tab's name may be followed by a count."""
    page.get_by_role("navigation", name="Staff").get_by_role("link", name=name).click()


def test_an_operator_finds_a_satellite_and_downloads_its_ephemeris(page):
    page.goto("/")
    check_page(page)
    expect(page.locator("tbody tr")).to_have_count(12)
    page.get_by_label("Search the catalog").fill("dove 7")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name="SIMULATED DOVE 7").click()
    expect(page.locator(".chart:has(.scatterlayer .trace)")).to_have_count(4)
    expect(page.get_by_text("High drag from")).to_be_visible()
    check_page(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="OEM", exact=True).click()
    assert download.value.suggested_filename == "SIMULATED07_oem.txt"
    assert "COMMENT SIMULATED DATA" in download.value.path().read_text()[:200]


def test_staff_log_in_with_the_printed_password_and_upload(page, demo):
    log_in(page, demo)
    expect(page.get_by_text("The public catalog is up to date.")).to_be_visible()
    check_page(page)
    page.locator('a[href="/staff/cycles/1/"]').click()
    expect(page.get_by_text("Fitted", exact=True)).to_have_count(11)
    check_page(page)

    page.goto("/staff/upload/")
    for text, expected in (
        (STATIONS_CSV, "never mixed with it"),
        (WEATHER_CSV, "in.csv: space weather"),
    ):
        page.get_by_label("Files").set_input_files(
            {"name": "in.csv", "mimeType": "text/csv", "buffer": text.encode()}
        )
        page.get_by_role("button", name="Import").click()
        expect(page.locator(".notice")).to_contain_text(expected)
        check_page(page)


def test_every_record_of_every_fleet_file_says_it_is_simulated(demo):
    assert demo.text("/catalog.tle").count("0 SIMULATED DOVE") == 12
    assert demo.text("/catalog.states").count("SIMULATED") == 12
    assert demo.text("/catalog.omm.json").count("SIMULATED DATA") == 12
    assert demo.text("/api/v1/satellites/").count('"simulated":true') == 12


def test_the_demos_home_is_not_started_as_a_real_site(demo):
    assert "holds the simulated demo" in demo.run("up", "--port=0", check=False).stderr


def settled(demo):
    eventually(lambda: demo.count("dovecote_cycle") > 4, "the replays to start")
    eventually(lambda: not demo.count("dovecote_cycle WHERE finished_at IS NULL"), "the replays")


def test_no_analyst_page_of_the_demo_is_empty(page, demo):
    settled(demo)
    resume_session(page, demo)
    satellite = "/staff/satellites/SIMULATED07/"
    charts = {
        **{
            satellite + tab: count
            for tab, count in (("", 3), ("residuals/", 1), ("predictions/", 3), ("operations/", 0))
        },
        **{f"/staff/satellites/SIMULATED{place}/residuals/": 1 for place in ("03", "10", "11")},
        **{"/staff/fleet/": 0, "/staff/fleet/identification/": 0, "/staff/fleet/realism/": 2},
        **{"/responsible-operations/": 1, "/publications/": 0, "/formats/": 0, "/api/v1/": 0},
        **{"/staff/conjunctions/": 0, "/staff/conjunctions/screening/": 0, "/staff/drag/": 0},
        **{"/staff/conjunctions/operators/": 0, "/staff/drag/flocks/1/settings/": 0},
        **{"/staff/audit/": 0, "/staff/second-factor/": 0},
        **{"/staff/stations/": 1, "/staff/stations/1/": 0},
    }
    for path, count in charts.items():
        page.goto(path)
        expect(page.locator(".chart:has(.scatterlayer .trace)")).to_have_count(count)
        expect(page.locator(".empty")).to_have_count(0)
        check_page(page)


def test_an_analyst_excludes_a_pass_refits_compares_and_adopts(new_page, demo):
    settled(demo)
    page = new_page(360)
    resume_session(page, demo)
    open_tab(page, "Fleet")
    page.get_by_role("link", name="SIMULATED DOVE 8").click()
    page.get_by_role("link", name="Residuals").click()
    page.get_by_role("button", name="Exclude").nth(2).click()
    expect(page.get_by_role("heading", name="Excluded passes")).to_be_visible()
    page.get_by_role("link", name="Refit", exact=True).click()
    page.get_by_label("Gravity degree").fill("36")
    page.get_by_role("button", name="Start the refit").click()
    expect(page.locator(".chart:has(.scatterlayer .trace)")).to_have_count(
        2, timeout=1000 * PATIENCE_S
    )
    check_page(page)
    page.get_by_role("button", name="Adopt this orbit").click()
    expect(page.get_by_text("Fit to measurements, adopted by admin")).to_be_visible()


def test_staff_withdraw_a_solution_and_a_subscriber_gets_the_new_publication(new_page, demo):
    settled(demo)
    page, before = new_page(), demo.text("/SIMULATED09_state.txt")
    resume_session(page, demo)
    page.goto("/staff/delivery/")
    page.get_by_role("link", name="Drop folder").click()
    page.get_by_label("Folder", exact=True).fill("agency")
    page.get_by_label("Name").fill("Agency")
    page.get_by_role("button", name="Add").click()
    page.goto("/staff/satellites/SIMULATED09/")
    page.get_by_role("link", name="Withdraw this solution").click()
    page.get_by_label("Reason").fill("A station's clock was wrong.")
    page.get_by_role("button", name="Withdraw").click()
    [sums] = eventually(lambda: [*demo.home.glob("drop/agency/2*/SHA256SUMS")], "the delivery")
    assert set() < {*sums.read_text().splitlines()} <= {*demo.text("/SHA256SUMS").splitlines()}
    assert demo.text("/SIMULATED09_state.txt") != before


def test_schemathesis_finds_no_fault_in_the_api(demo, tmp_path):
    token = demo.run("token", "create", "fuzz").stdout.strip()
    slug = json.loads(demo.text("/manifest.json"))["publication"]
    # Without these lists, Schemathesis would guess no name that exists, and get mostly 404.
    (tmp_path / "schemathesis.toml").write_text(
        "[dictionaries]\n"
        "satellites.values = ['SIMULATED01', '69902']\n"
        "stations.values = ['SIMULATED NORTH']\n"
        f"publications.values = ['latest', '{slug}']\n"
        "[parameters]\n"
        "hardware_id = { dictionary = 'satellites', probability = 0.8 }\n"
        "'path.name' = { dictionary = 'stations', probability = 0.8 }\n"
        "slug = { dictionary = 'publications', probability = 0.5 }\n"
    )
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", "--checks", checks]
    command += ["--seed=1", "--phases=coverage,fuzzing", "-H", f"Authorization: Token {token}"]
    command += ["--max-examples", os.environ.get("SCHEMATHESIS_EXAMPLES", "15")]
    command += [f"{demo.address}/api/v1/schema/"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    print(result.stdout)
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in demo.output


def pc_in(text):
    return float(text.replace("\N{NON-BREAKING HYPHEN}", "-"))


def with_current_options(demo):
    """Waits until nothing in the background can change the options of an event at Act."""
    eventually(lambda: not demo.count("ephemerides_amendment"), "the amendments to start")
    settled(demo)
    eventually(lambda: not demo.count("dovecote_chore WHERE finished_at IS NULL"), "the screening")
    behind = (
        "conjunctions_event e LEFT JOIN conjunctions_comparison c ON c.event_id = e.id "
        "WHERE e.level = 2 AND (c.screened_at IS NULL OR c.assessment_id <> e.governing_id)"
    )
    eventually(lambda: not demo.count(behind), "the options")


def test_a_responder_accepts_one_attitude_and_sends_one_message(new_page, demo):
    with_current_options(demo)
    page = new_page()
    resume_session(page, demo)
    open_tab(page, "Conjunctions")
    expect(page.get_by_text("Screening is incomplete")).to_have_count(0)
    page.get_by_role("link", name="and SIMULATED DEB 1").click()
    expect(page.get_by_text("The paper's policy says: minimum-area attitude.")).to_be_visible()
    expect(page.locator(".options tbody tr")).to_have_count(6)
    for chart in ("against the start of the window", "covariance ellipse", "Miss distance by"):
        expect(
            page.get_by_role("img", name=chart).locator(".scatterlayer .trace")
        ).not_to_have_count(0)
    expect(page.locator(".chart .gl-container canvas").first).to_be_attached()
    check_page(page)
    page.get_by_role("button", name="Accept this attitude").click()
    expect(page.locator(".band")).to_contain_text("Attitude accepted")
    eventually(lambda: "minimum area from" in demo.text("/SIMULATED01_oem.txt"), "the amendment")

    open_tab(page, "Conjunctions")
    page.get_by_role("link", name="DOVE 2 and SIMULATED RELAY").click()
    expect(page.locator(".band")).to_contain_text("Recommended: Contact the operator")
    page.get_by_role("button", name="Send", exact=True).click()
    expect(page.locator(".band")).to_contain_text("Message sent")
    [path] = demo.home.glob("outbox/*")
    message = email.message_from_bytes(path.read_bytes())
    text, attached = (part.get_payload(decode=True).decode() for part in message.get_payload())
    assert message["To"] == "orbits@relays.example"
    assert attached.startswith("CCSDS_CDM_VERS")
    assert "CCSDS_OEM_VERS" in demo.text(re.search(r"/publications/\S+_oem.txt", text)[0])


@pytest.mark.parametrize(
    ("width", "pair"),
    [(1280, "DOVE 7 and SIMULATED R/B"), (360, "DOVE 2 and SIMULATED RELAY")],
    ids=["desktop", "phone"],
)
def test_a_responder_goes_from_login_to_an_approved_drag_option(new_page, demo, width, pair):
    with_current_options(demo)
    responder, approver = new_page(width), new_page(width)
    log_in(responder, demo)
    open_tab(responder, "Conjunctions")
    responder.get_by_role("link", name=pair).click()
    band = responder.locator(".band")
    for part in ("#band-pc", ".deadline", "#band-advice strong"):
        expect(band.locator(part)).to_be_in_viewport(ratio=1)
    check_page(responder)
    option = responder.locator('tr[data-choice="drag"]')
    promised_pc = pc_in(option.locator('[data-label="Pc after"] strong').inner_text())
    assert promised_pc < pc_in(band.locator("#band-pc strong").inner_text())
    option.get_by_role("button", name="Send for approval").click()
    expect(band).to_contain_text("Awaits approval", timeout=1000 * PATIENCE_S)
    expect(band).to_contain_text("Approve within")

    log_in(approver, demo, "approver")
    approver.get_by_role("link", name="Approve or reject Avoidance").click()
    planned_pc = pc_in(re.search(r"becomes (\S+) on our", approver.inner_text("main"))[1])
    assert planned_pc < 2 * promised_pc
    if width == 360:
        approver.get_by_role("button", name="Ask Simulated agency").click()
        eventually(lambda: demo.count("conjunctions_candidatecdm"), "the service's answer")
        approver.reload()
        answer = approver.locator("#answers tr", has_text="The plan is for this conjunction.")
        expect(answer).to_contain_text(pair)
        check_page(approver)
    for box in approver.get_by_label("I have seen").all():
        box.check()
    approver.get_by_role("button", name="Approve", exact=True).click()
    expect(approver.get_by_text("Its windows are in the command schedule")).to_be_visible()
    open_tab(responder, "Conjunctions")
    expect(responder.locator("tr.pair", has_text=pair)).to_contain_text("High drag approved")


def test_a_responder_assigns_every_row_at_once(new_page, demo):
    with_current_options(demo)
    page = new_page()
    resume_session(page, demo)
    open_tab(page, "Conjunctions")
    page.get_by_label("All on this page").check()
    expect(page.locator("tr.pair input").first).to_be_checked()
    page.get_by_role("button", name="Assign").click()
    owners = page.locator('tr.pair [data-label="Owner"]')
    expect(owners.first).to_have_text("admin")
    assert set(owners.all_inner_texts()) == {"admin"}


def test_one_proposes_another_approves_and_the_public_orbit_moves(new_page, demo, tmp_path):
    def state_at(name, time):
        (tmp_path / "oem").write_text(demo.text(f"/{name}_oem.txt"))
        labels, states, _ = read_oem(tmp_path / "oem")
        return states[[label[:16] for label in labels].index(time.replace(" ", "T"))]

    with_current_options(demo)
    planner, approver = (new_page() for _ in range(2))
    resume_session(planner, demo)
    open_tab(planner, "Drag")
    planner.get_by_role("link", name="Simulated flock").click()
    expect(planner.locator(".chart:has(.scatterlayer .trace)")).to_have_count(2)
    planner.get_by_role("button", name="Propose a plan").click()
    expect(planner.get_by_text("someone else must decide it")).to_be_visible(
        timeout=1000 * PATIENCE_S
    )
    expect(planner.get_by_role("button", name="Approve")).to_have_count(0)
    expect(planner.locator(".chart:has(.scatterlayer .trace)")).to_have_count(7)
    header, *rows = planner.locator("#satellites tr").all_inner_texts()
    time = re.search(r"\d{4}-\S+ \d\d:\d\d", header)[0]
    told_km, name = max(
        (float(row.split()[-2]), re.search(r"SIMULATED\d+", row)[0])
        for row in rows
        if row.endswith("km")
    )
    before = state_at(name, time)

    resume_session(approver, demo, "approver")
    open_tab(approver, "Drag")
    approver.locator(f'a[href="{planner.url.removeprefix(demo.address)}"]').first.click()
    check_page(approver)
    for box in approver.get_by_label("I have seen").all():
        box.check()
    approver.get_by_role("button", name="Approve", exact=True).click()
    expect(approver.get_by_text("Its windows are in the command schedule")).to_be_visible()
    approver.goto("/staff/drag/schedule/")
    check_page(approver)
    eventually(lambda: not demo.count("ephemerides_amendment"), "the amendment to start")
    settled(demo)
    moved_m = rtn_from_inertial(before)[1] @ (state_at(name, time) - before)[:3]
    # The refit has a few more minutes of ranges, which alone move it by kilometres in five days.
    assert told_km > 20
    assert moved_m / 1e3 == pytest.approx(told_km, rel=0.05, abs=10)


def test_an_install_from_git_has_what_the_wheel_has(demo, tmp_path):
    def files(folder):
        found = (path.relative_to(folder) for path in folder.rglob("*.*") if path.is_file())
        return {path for path in found if not re.search("__pycache__|dist-info", str(path))}

    wheel = Path(demo.env["PYTHONPATH"])
    assert any(wheel.glob("odcore/astro/kernels/__pycache__/kernels-*")), "the demo ran from it"
    listing = subprocess.check_output(
        ["git", "-C", CHECKOUT, "ls-tree", "-r", "--name-only", "HEAD"]
    )
    committed = {Path(name) for name in listing.decode().splitlines()}
    packaged = {path for path in committed if (wheel / path.parts[0]).is_dir()}
    assert files(pip_install(f"git+{CHECKOUT.as_uri()}", tmp_path)) == packaged
    assert {path for path in packaged if (CHECKOUT / path).exists()} <= files(wheel)
