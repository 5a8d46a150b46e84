"""One fit of 10,000 simulated ranges over three days, beside Orekit. It needs Java."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jpype
import numpy as np
import orekit_jpype

from benchmarks.peers import link_data, print_row, timed
from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_FLATTENING, WGS84_RADIUS_M, Floats
from odcore.astro.force_model import ForceModel
from odcore.astro.timescales import tai_minus_utc_s
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.fit import Guess, Overrides, fit_orbit
from odcore.estimation.prediction import predict
from odcore.estimation.simulation import RangeErrors, simulate_ranges
from odcore.estimation.tracking import Tracking
from odcore.formats.text import read_document
from validation.cases import DATA, reference_environment, rms_m
from validation.flights import NEXT_DAY_TT_S, NOW_TT_S, STATIONS, flight

_COUNT, _DAYS, _DEGREE = 10_000, 3, 36


def _java(name: str) -> Any:
    return jpype.JClass(name if name.startswith("org.") else f"org.orekit.{name}")


def _load_data(folder: Path) -> None:
    link_data(folder, {"EGM96.gfc": "EGM96.gfc", "lnxp1550.440": "linux_p1550p2650.440"})
    # Orekit cannot read this file's forecasts.
    observed = read_document(DATA / "environment/SW-All.txt.gz").text.partition("END OBSERVED")[0]
    parts = ("DAILY_PREDICTED", "MONTHLY_PREDICTED", "MONTHLY_FIT")
    empty = "".join(f"BEGIN {part}\nEND {part}\n" for part in parts)
    (folder / "SpaceWeather-All-v1.2.txt").write_text(observed + "END OBSERVED\n" + empty)
    orekit_jpype.initVM()
    context = _java("data.DataContext").getDefault()
    context.getDataProvidersManager().addProvider(
        _java("data.DirectoryCrawler")(jpype.JClass("java.io.File")(str(folder)))
    )
    days = np.arange(-10_227, 9000)
    offsets_s, leaps = tai_minus_utc_s(days * DAY_S), jpype.JClass("java.util.ArrayList")()
    for at in np.flatnonzero(np.diff(offsets_s, prepend=0)):
        leaps.add(
            _java("time.OffsetModel")(
                _java("time.DateComponents")(int(days[at])), int(offsets_s[at])
            )
        )
    loader = jpype.JProxy(_java("time.UTCTAIOffsetsLoader"), {"loadOffsets": lambda: leaps})
    context.getTimeScales().addUTCTAIOffsetsLoader(loader)


def by_orekit(tracking: Tracking, guess: OrbitEstimate) -> Any:
    """Fits the orbit, station biases and the drag coefficient. Returns the fitted propagator."""
    frames, bodies, vector = (
        _java("frames.FramesFactory"),
        _java("bodies.CelestialBodyFactory"),
        _java("org.hipparchus.geometry.euclidean.threed.Vector3D"),
    )
    itrf = frames.getITRF(_java("utils.IERSConventions").IERS_2010, True)
    earth = _java("bodies.OneAxisEllipsoid")(WGS84_RADIUS_M, WGS84_FLATTENING, itrf)
    state = _java("utils.PVCoordinates")(
        *(vector(*part) for part in guess.state_eme2000.reshape(2, 3).tolist())
    )
    orbit = _java("orbits.EquinoctialOrbit")(
        state, frames.getEME2000(), _date(guess.epoch_tt_s), EARTH_GM_M3_S2
    )
    # With steps longer than 60 s Orekit's predictions are off by hundreds of metres.
    integrator = _java("propagation.conversion.DormandPrince853IntegratorBuilder")(0.001, 60.0, 1.0)
    builder = _java("propagation.conversion.NumericalPropagatorBuilder")(
        orbit, integrator, _java("orbits.PositionAngleType").MEAN, 10.0
    )
    field = _java("forces.gravity.potential.GravityFieldFactory").getNormalizedProvider(
        _DEGREE, _DEGREE
    )
    weather = _java("models.earth.atmosphere.data.CssiSpaceWeatherData")(
        "SpaceWeather-All-v1.2.txt"
    )
    air = _java("models.earth.atmosphere.NRLMSISE00")(weather, bodies.getSun(), earth).withSwitch(
        9, -1
    )
    shape = _java("forces.drag.IsotropicDrag")(0.01, 2.0)
    shape.getDragParametersDrivers().get(1).setSelected(True)
    builder.setMass(1.0)
    for force in (
        _java("forces.gravity.HolmesFeatherstoneAttractionModel")(itrf, field),
        _java("forces.drag.DragForce")(air, shape),
        _java("forces.radiation.SolarRadiationPressure")(
            bodies.getSun(),
            earth,
            _java("forces.radiation.IsotropicRadiationSingleCoefficient")(0.02, 1.0),
        ),
        *(
            _java("forces.gravity.ThirdBodyAttraction")(one)
            for one in (bodies.getSun(), bodies.getMoon())
        ),
    ):
        builder.addForceModel(force)

    optimizer = _java("org.hipparchus.optim.nonlinear.vector.leastsquares.GaussNewtonOptimizer")()
    estimator = _java("estimation.leastsquares.BatchLSEstimator")(optimizer, [builder])
    estimator.setParametersConvergenceThreshold(0.01)
    estimator.setMaxIterations(25)
    estimator.setMaxEvaluations(25)
    satellite = _java("estimation.measurements.ObservableSatellite")(0)
    for sensor, one in enumerate(STATIONS):
        place = _java("bodies.GeodeticPoint")(
            *np.radians([one.latitude_deg, one.longitude_deg]), one.height_m
        )
        station = _java("estimation.measurements.GroundStation")(
            _java("frames.TopocentricFrame")(earth, place, one.name)
        )
        bias = _java("estimation.measurements.modifiers.Bias")(
            [one.name], [0.0], [10.0], [-1e4], [1e4]
        )
        bias.getParametersDrivers().get(0).setSelected(True)
        own = tracking.where(tracking.sensor == sensor)
        for tt_s, range_m in zip(own.tt_s.tolist(), own.value_m.tolist(), strict=True):
            measured = _java("estimation.measurements.Range")(
                station, True, _date(tt_s), range_m, one.sigma_m, 1.0, satellite
            )
            measured.addModifier(bias)
            estimator.addMeasurement(measured)
    return estimator.estimate()[0]


def _date(tt_s: float) -> Any:
    return _java("time.AbsoluteDate").J2000_EPOCH.shiftedBy(float(tt_s))


def _next_day_m(propagator: Any) -> Floats:
    return np.array(
        [propagator.propagate(_date(tt_s)).getPosition().toArray() for tt_s in NEXT_DAY_TT_S]
    )


def main() -> None:
    path, environment, random = (
        flight(600, _DAYS),
        reference_environment(),
        np.random.default_rng(0),
    )
    tt_s, errors = (
        np.arange(path.truth.start_tt_s + 1, NOW_TT_S, 1.0),
        RangeErrors((250, -150, 80), wild_share=0),
    )
    tracking = simulate_ranges(path.truth, STATIONS, tt_s, errors, environment.orientation, random)
    tracking = tracking.where(np.sort(random.choice(len(tracking), _COUNT, replace=False)))
    guess = replace(path.guess().estimate, model=ForceModel(_DEGREE))
    our_s, fit = timed(
        lambda: fit_orbit(tracking, Guess(guess), environment, overrides=Overrides(_DAYS * DAY_S)),
        5,
    )
    our_m = rms_m(
        predict(fit.estimate, environment, NEXT_DAY_TT_S).states_eme2000[:, :3] - path.next_day_m()
    )
    with TemporaryDirectory() as folder:
        _load_data(Path(folder))
        their_s, propagator = timed(lambda: by_orekit(tracking, guess))
        their_m = rms_m(_next_day_m(propagator) - path.next_day_m())
    accuracy = f"Next day's RMS error: ours {our_m:.0f} m, Orekit's {their_m:.0f} m"
    print_row("A fit of 10,000 ranges", our_s, "Orekit", their_s, 100, accuracy)


if __name__ == "__main__":
    main()
