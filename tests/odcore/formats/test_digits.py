import numpy as np
import pytest

from odcore.formats.digits import in_bulk
from odcore.formats.state_rows import rows


def by_python(layout, values):
    return "".join(layout % (str(row), value) for row, [value] in enumerate(values.tolist()))


@pytest.mark.parametrize(("form", "most"), [("%.14e", 12), ("%.6f", 5), ("%.9f", 2)])
def test_every_byte_is_pythons(form, most):
    random, layout = np.random.default_rng(1), f"<%s> {form}\n"
    powers = 10.0 ** np.arange(-40, most)
    near_powers = powers * (1 + 1.2e-16 * np.arange(-9, 10)[:, None])
    spread = random.uniform(-10, 10, 100_000) * random.choice(powers[powers < 1e8], 100_000)
    # These values are decimal ties, which a float misses very slightly in either direction.
    ties = [float(f"{n}5e{e}") for n in random.integers(10**14, 10**15, 500) for e in (-19, -24)]
    ties += [float(f"{n}5e{e}") for n in random.integers(10**6, 10**8, 500) for e in (-7, -10)]
    values = np.hstack([0.0, -0.0, near_powers.ravel(), spread, ties])[:, None]
    assert in_bulk(layout, [*map(str, range(len(values)))], values) == by_python(layout, values)


@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e300, 1e-300, 0.0078125, 1e12])
def test_what_it_cannot_be_sure_of_is_left_to_python(odd):
    values, labels = np.append(np.ones(99), odd)[:, None], [*map(str, range(100))]
    assert in_bulk("%s %.6f\n", labels, values) is None
    assert rows("%s %.6f\n", labels, values) == by_python("%s %.6f\n", values)
