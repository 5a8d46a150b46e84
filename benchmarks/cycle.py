"""Whole cycles through PostgreSQL and Celery: python -m benchmarks.cycle [SATELLITES...]

The first fleet is also flown by the first release, and later fleets are compared with it. With wrk
on PATH, downloads are loaded during one more of its cycles, beside WhiteNoise with the same bytes.
"""

import math
import re
import shutil
import socket
import subprocess
import sys
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from urllib import request

import psutil

from benchmarks.follow_up import approval_delays_s, zip_delay_s
from benchmarks.site import START, Site, running_site, write_fleet
from validation.screening import CATALOG

_TIMES = """SELECT published.created_at - cycle.started_at,
    screened.finished_at - published.created_at, cycle.finished_at - cycle.started_at
FROM (SELECT * FROM dovecote_cycle ORDER BY id DESC LIMIT 1) cycle
JOIN ephemerides_publication published ON published.id = cycle.publication_id
JOIN conjunctions_screening screened ON screened.publication_id = published.id"""
_SIZES = """SELECT relname, pg_total_relation_size(oid) FROM pg_class
WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace"""
# These tables keep only their newest rows, or hold measurements.
_NOT_KEPT = re.compile(
    "odcore_(range|gpsfix|dopplermeasurement|residuals|predictedpass|schedule|identification)"
    "|odcore_fitevidence|ephemerides_(ephemerisarrays|archive|filesum)|conjunctions_screeningpart"
)
_FIRST_RELEASE = "efe11bc"
_FILES = ("catalog.tle", "S0000_oem.txt")


@dataclass(frozen=True)
class CycleTimes:
    published_s: float
    # The screening time counts from the publication.
    screened_s: float
    whole_s: float
    largest_process_mb: float
    fits: int

    def __str__(self) -> str:
        times = " | ".join(
            f"{one:,.0f} s" for one in (self.published_s, self.screened_s, self.whole_s)
        )
        return f"{times} | {self.largest_process_mb:,.0f} MB | {self.fits:,}"


@dataclass(frozen=True)
class FleetFigures:
    count: int
    import_s: float
    first: CycleTimes
    hourly: CycleTimes
    kept_mb_day: float
    working_gb: float
    downloads: str
    zip_s: float = math.nan
    approval_s: tuple[float, float] = (math.nan, math.nan)


def timed_cycle(site: Site, hours: int) -> CycleTimes:
    process, most_bytes = site.start("cycle", f"--as-of={START + timedelta(hours=hours):%FT%TZ}"), 0
    while process.poll() is None:
        for child in site.launcher.children(recursive=True):
            with suppress(psutil.Error):
                most_bytes = max(most_bytes, child.memory_info().rss)
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=0.5)
    [summary] = re.findall(r"New fits: (\d+)", output := process.communicate()[0])
    if "failed" in output:
        raise RuntimeError(output)
    published_s, screened_s, whole_s = (one.total_seconds() for one in site.rows(_TIMES)[0])
    times = CycleTimes(published_s, screened_s, whole_s, most_bytes / 2**20, int(summary))
    print(f"A cycle: {times}", file=sys.stderr)
    return times


def sizes(site: Site) -> dict[str, int]:
    site.rows("VACUUM FULL")
    return dict(site.rows(_SIZES))


@contextmanager
def whitenoise(site: Site, folder: Path) -> Iterator[str]:
    """Serves the same files by WhiteNoise alone, with no Django, in a gunicorn like the site's."""
    (folder / "files").mkdir()
    opener = request.build_opener(request.ProxyHandler({}))
    for name in _FILES:
        for ending, headers in (("", {}), (".gz", {"Accept-Encoding": "gzip"})):
            content = opener.open(request.Request(f"{site.address}/{name}", None, headers)).read()
            (folder / "files" / (name + ending)).write_bytes(content)
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        options = ["--workers=2", "--threads=4", "--log-level=error", "--no-control-socket"]
        options += [f"--bind=fd://{listener.fileno()}", "whitenoise:WhiteNoise(None, 'files')"]
        server = subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *options], cwd=folder, pass_fds=[listener.fileno()]
        )
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.terminate()
            server.wait()


def load(url: str) -> tuple[float, str]:
    command = ["wrk", "-t1", "-c50", "-d4s", "--timeout=30s", "-H", "Accept-Encoding: gzip", url]
    output = subprocess.check_output(command, text=True)
    errors = "; ".join(re.findall(r"(?:Non-2xx|Socket errors).*", output)) or "none"
    return float(re.findall(r"Requests/sec:\s+(\S+)", output)[0]), errors


def downloads(site: Site, folder: Path) -> str:
    rows = ["| File | Requests a second | WhiteNoise | Ratio | Errors |", "|---|--:|--:|--:|---|"]
    with whitenoise(site, folder) as peer:
        process = site.start("cycle", f"--as-of={START + timedelta(hours=2):%FT%TZ}")
        time.sleep(4)
        for name in _FILES:
            (ours, errors), (theirs, _) = (load(f"{one}/{name}") for one in (site.address, peer))
            rows.append(
                f"| {name} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.2f} | {errors} |"
            )
        assert process.poll() is None, "the cycle ended before the load did"
        process.communicate()
    return "\n".join(rows)


def measure(count: int, with_downloads: bool, commit: str = "") -> FleetFigures:
    with running_site(commit) as site, site.connect() as db:
        # The comparison of options would keep one of the two workers from the next cycle.
        db.execute("SELECT pg_advisory_lock(%s)", [zlib.crc32(b"options")])
        stations, fleet, *days, hour, second_hour = write_fleet(site.home.parent, count)
        site.run("import", stations, fleet)
        site.run("import", "--catalog", CATALOG)
        site.rows("""UPDATE odcore_satellite SET fit_settings = '{"span_days": 4}'""")
        for day in days:
            started = time.monotonic()
            site.run("import", day)
        import_s = time.monotonic() - started

        def whole_cycle(hours: int) -> tuple[CycleTimes, float, dict[str, int]]:
            # The first release made no zip until someone asked for it.
            return timed_cycle(site, hours), math.nan if commit else zip_delay_s(site), sizes(site)

        def add_an_hour(path: Path) -> None:
            site.run("import", path)
            # A station sees few satellites in an hour. A changed sigma makes all of them refit.
            site.rows("UPDATE odcore_station SET sigma_m = sigma_m + 1")

        first, _, before = whole_cycle(0)
        add_an_hour(hour)
        hourly, zip_s, after = whole_cycle(1)
        growth = Counter({name: size for name, size in after.items() if not _NOT_KEPT.match(name)})
        growth.subtract({name: before.get(name, 0) for name in growth})
        print(f"The hour's growth in bytes: {growth.most_common(6)}", file=sys.stderr)
        arrays = 48 * (after["ephemerides_ephemerisarrays"] - before["ephemerides_ephemerisarrays"])
        rest = sum(size for name, size in after.items() if not name.startswith("odcore_range"))
        approval_s, loads = (math.nan, math.nan) if commit else approval_delays_s(site), ""
        if with_downloads:
            add_an_hour(second_hour)
            loads = downloads(site, site.home.parent)
    sized = 24 * growth.total() / 1e6, (arrays + rest) / 1e9
    figures = FleetFigures(count, import_s, first, hourly, *sized, loads, zip_s, approval_s)
    print(figures, file=sys.stderr)
    return figures


def _ratios(ours: CycleTimes, theirs: CycleTimes) -> tuple[float, float]:
    screened = (ours.published_s + ours.screened_s) / (theirs.published_s + theirs.screened_s)
    return screened, ours.whole_s / theirs.whole_s


def main() -> None:
    counts = [int(text) for text in sys.argv[1:]] or [105]
    released = measure(counts[0], with_downloads=False, commit=_FIRST_RELEASE)
    base = measure(counts[0], with_downloads=bool(shutil.which("wrk")))
    fleets = [base, *(measure(count, with_downloads=False) for count in counts[1:])]
    print(
        "| Satellites | Cycle | Published | Then screened | All follow-up tasks | Largest process "
        "| Fits |"
    )
    print("|--:|---|--:|--:|--:|--:|--:|")
    print(f"| {released.count:,} | An hour later, on {_FIRST_RELEASE} | {released.hourly} |")
    for one in fleets:
        print(f"| {one.count:,} | First, from TLEs | {one.first} |")
        print(f"| {one.count:,} | An hour later | {one.hourly} |")
    print("\n| An hour later | To publish and screen | With all follow-up tasks | Target |")
    print("|---|--:|--:|--:|")
    row = "| {} | {:.2f} times as long | {:.2f} times | {:.3g} |".format
    print(row(f"Beside {_FIRST_RELEASE}", *_ratios(base.hourly, released.hourly), 0.5))
    for one in fleets[1:]:
        name, target = f"{one.count:,} satellites beside {base.count:,}", one.count / base.count
        print(row(name, *_ratios(one.hourly, base.hourly), 1.05 * target))
    print(
        "\n| Satellites | From an approval to its orbit | And to its screening "
        "| From a publication to its zip | Importing a day's ranges | Kept a day | Working set |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|")
    for one in fleets:
        times = " | ".join(f"{x:.1f} s" for x in (*one.approval_s, one.zip_s, one.import_s))
        print(f"| {one.count:,} | {times} | {one.kept_mb_day:.0f} MB | {one.working_gb:.1f} GB |")
    print(f"\n{base.downloads}")


if __name__ == "__main__":
    main()
