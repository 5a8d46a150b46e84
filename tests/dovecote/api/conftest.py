import pytest

from dovecote import api


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return api.write_sample(tmp_path_factory.mktemp("sample"))


@pytest.fixture(scope="session")
def fitted(sample):
    return api.fit(
        ranges=sample.ranges,
        stations=sample.stations,
        guess=sample.fleet,
        satellite="SIMULATED-1",
        epoch=sample.end,
    )


@pytest.fixture(scope="session")
def prediction(fitted):
    return api.predict(fitted, hours=24, step_s=120)
