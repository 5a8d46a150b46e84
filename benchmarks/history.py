"""Every page, route and periodic task, after one year of hourly history and then after three."""

from datetime import timedelta
from unittest import mock

from benchmarks.site import site_in_process
from validation.flights import NOW

_YEAR_H = 365 * 24
# PostgreSQL reads a small table whole if that is cheaper, so small differences are not growth.
_SLACK_ROWS = 1000


def main() -> None:
    with (
        site_in_process(NOW + timedelta(minutes=5)),
        # No worker runs, so no task is sent.
        mock.patch("odcore.runtime.work._send"),
    ):
        from django.db import connection, transaction

        from validation.aged_site import THREE_YEARS_H, add_history, seed
        from validation.rows_read import costs

        with transaction.atomic():
            seed()
        found = []
        for hours in (range(1, _YEAR_H), range(_YEAR_H, THREE_YEARS_H)):
            with transaction.atomic():
                add_history(hours)
            connection.cursor().execute("VACUUM ANALYZE")
            found.append(costs(old_h=hours[-1] - 24))
    young, old = found
    pages = [name for name in old if old[name].status]
    print(
        f"Two satellites, with {THREE_YEARS_H:,} hourly publications. {len(pages)} addresses and "
        f"{len(old) - len(pages)} tasks are each run once.\n"
    )
    print("| Reads more after three years than after one | Table | More rows |\n|---|---|--:|")
    for name, cost in old.items():
        for table, count in (cost.rows - young[name].rows).items():
            if count > _SLACK_ROWS:
                print(f"| `{name}` | {table} | {count:,} |")
    repeating = [name for name in old if old[name].queries > young[name].queries]
    print(f"\nMore queries than after one year: {', '.join(repeating) or 'none'}.")
    print("\n| After three years | Queries | Rows read | Time |\n|---|--:|--:|--:|")
    slowest = sorted(pages, key=lambda name: -old[name].time_s)[:5]
    for name in dict.fromkeys(["/publications/", "/api/v1/publications/", "/healthz", *slowest]):
        cost = old[name]
        print(f"| `{name}` | {cost.queries} | {cost.rows.total():,} | {1e3 * cost.time_s:.0f} ms |")


if __name__ == "__main__":
    main()
