import numpy as np
import pytest

from dovecote import api


@pytest.fixture(scope="module")
def figures(sample, fitted, prediction):
    return {
        "track": api.plot_ground_track(prediction),
        "height": api.plot_height(prediction, api.read_ephemeris(sample.truth)),
        "sigmas": api.plot_sigmas(prediction),
        "residuals": api.plot_residuals(fitted),
        "encounter": api.plot_encounter(api.assess(sample.cdm)),
        "phasing": api.plot_phasing(api.plan_phasing(sample.scenario)),
    }


def test_the_figures_show_the_results(figures, fitted):
    assert np.nanmax(abs(np.diff(figures["track"].data[1].x))) < 180
    assert all(480 < one.y.min() < one.y.max() < 560 for one in figures["height"].data)
    assert sum(len(one.y) for one in figures["residuals"].data) == fitted.used + fitted.rejected
    secondary = figures["encounter"].data[-1]
    assert np.hypot(secondary.x[0], secondary.y[0]) == pytest.approx(40, abs=0.01)
    ends_deg = np.sort([one.y[-1] % 360 for one in figures["phasing"].data[::2]])
    assert np.diff(ends_deg) == pytest.approx(60, abs=0.05)


def test_every_figure_draws_in_a_browser_that_has_no_network(figures, browser, tmp_path):
    context, requests = browser.new_context(offline=True), []
    page = context.new_page()
    page.on("request", lambda request: requests.append(request.url))
    for name, figure in figures.items():
        figure.write_html(tmp_path / f"{name}.html")
        page.goto((tmp_path / f"{name}.html").as_uri())
        page.wait_for_selector(".scatterlayer .trace path", state="attached")
    context.close()
    assert [url for url in requests if not url.startswith("file:")] == []
