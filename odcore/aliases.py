"""The old names of released modules, functions and classes, so that old programs keep working.

An old module is the very same object as the new one. Dovecote's own code uses only the new names.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# A key is an old module, or an old attribute after its module's present name and a colon. The new
# name of an attribute needs a module only if the attribute has moved.
ALIASES = {
    "benchmarks.baselines": "validation.baselines",
    "benchmarks.cases": "validation.cases",
    "benchmarks.flights": "validation.flights",
    "conjunctions.approaches": "conjunctions.screening.approaches",
    "conjunctions.attitudes": "conjunctions.response.attitudes",
    "conjunctions.cdms": "conjunctions.assessment.cdms",
    "conjunctions.contact": "conjunctions.response.contact",
    "conjunctions.directory": "conjunctions.catalog.profiles",
    "conjunctions.doubts": "conjunctions.screening.coverage",
    "conjunctions.events": "conjunctions.assessment.events",
    "conjunctions.exports": "conjunctions.assessment.exports",
    "conjunctions.feeds": "conjunctions.intake.feeds",
    "conjunctions.importing": "conjunctions.intake.importing",
    "conjunctions.outside_orbits": "conjunctions.catalog.outside_orbits",
    "conjunctions.policy": "conjunctions.response.policy",
    "conjunctions.sampling": "conjunctions.response.monte_carlo_runs",
    "conjunctions.screenings": "conjunctions.screening.runs",
    "conjunctions.trials": "conjunctions.screening.on_request",
    "dovecote.accounts": "dovecote.web.accounts",
    "dovecote.backups": "dovecote.launcher.backups",
    "dovecote.chores": "dovecote.pipeline.chores",
    "dovecote.context": "dovecote.web.context",
    "dovecote.cycle": "dovecote.pipeline.cycle",
    "dovecote.file_commands.measurements": "dovecote.api.measurements",
    "dovecote.file_commands.orbits": "dovecote.api.file_orbits",
    "dovecote.file_commands.sampling": "dovecote.api.sampling",
    "dovecote.health": "dovecote.pipeline.health",
    "dovecote.launcher.lifetime": "dovecote.launcher.lease",
    "dovecote.metrics": "dovecote.pipeline.metrics",
    "dovecote.middleware": "dovecote.web.middleware",
    "dovecote.stages": "dovecote.pipeline.freshness",
    "dragcontrol.approval": "dragcontrol.workflow.approval",
    "dragcontrol.avoiding": "dragcontrol.drafting.avoidance",
    "dragcontrol.commands": "dragcontrol.workflow.commands",
    "dragcontrol.flown": "dragcontrol.workflow.flown",
    "dragcontrol.history": "dragcontrol.flock.history",
    "dragcontrol.phasing": "dragcontrol.drafting.phasing",
    "dragcontrol.plan_risks": "dragcontrol.effects.plan_risks",
    "dragcontrol.planning.coverage": "dragcontrol.planning.line_scanner",
    "dragcontrol.planning.keeping": "dragcontrol.planning.station_keeping",
    "dragcontrol.planning.mending": "dragcontrol.planning.window_repair",
    "dragcontrol.proposals": "dragcontrol.workflow.proposals",
    "dragcontrol.review": "dragcontrol.effects.review",
    "dragcontrol.survey": "dragcontrol.flock.flock_state",
    "dragcontrol.timelines": "dragcontrol.flock.timelines",
    "ephemerides.amendments": "ephemerides.publication.amendments",
    "ephemerides.archive": "ephemerides.serving.archive",
    "ephemerides.downloads": "ephemerides.serving.downloads",
    "ephemerides.feed": "ephemerides.serving.atom",
    "ephemerides.figures": "ephemerides.views.figures",
    "ephemerides.files": "ephemerides.publication.files",
    "ephemerides.gate": "ephemerides.publication.gate",
    "ephemerides.gp": "ephemerides.serving.gp",
    "ephemerides.manifests": "ephemerides.publication.manifests",
    "ephemerides.predicting": "ephemerides.publication.predicting",
    "ephemerides.publishing": "ephemerides.publication.publishing",
    "ephemerides.recent": "ephemerides.serving.response_cache",
    "ephemerides.search": "ephemerides.serving.search",
    "ephemerides.status_tables": "ephemerides.serving.status_tables",
    "odcore.alerts": "odcore.runtime.alerts",
    "odcore.api_parts": "odcore.web.api_parts",
    "odcore.calibration": "odcore.quality.calibration",
    "odcore.charts": "odcore.web.charts",
    "odcore.digests": "odcore.runtime.digests",
    "odcore.environment_feed": "odcore.environment.feed",
    "odcore.environment_store": "odcore.environment.store",
    "odcore.fitted_tle": "odcore.orbits.fitted_tle",
    "odcore.fitting": "odcore.orbits.fitting",
    "odcore.fleet_health": "odcore.quality.fleet_health",
    "odcore.forecasts": "odcore.orbits.prediction_errors",
    "odcore.http": "odcore.web.http",
    "odcore.identification": "odcore.orbits.identification",
    "odcore.locks": "odcore.runtime.locks",
    "odcore.mail": "odcore.runtime.mail",
    "odcore.measurements": "odcore.orbits.measurements",
    "odcore.outbound": "odcore.runtime.outbound",
    "odcore.passes": "odcore.orbits.passes",
    "odcore.realism": "odcore.quality.realism",
    "odcore.residuals": "odcore.orbits.residuals",
    "odcore.solutions": "odcore.orbits.solutions",
    "odcore.staff": "odcore.web.roles",
    "odcore.timeline": "odcore.orbits.timeline",
    "odcore.tokens": "odcore.web.tokens",
    "odcore.trials": "odcore.orbits.trial_fits",
    "odcore.views.refits": "odcore.views.trial_fits",
    "odcore.work": "odcore.runtime.work",
    "benchmarks.attitude:WINDOWS": "validation.attitude:WINDOWS",
    "benchmarks.decay:Comparison": "validation.decay:Comparison",
    "benchmarks.phasing:HOLD_DAYS": "validation.phasing:HOLD_DAYS",
    "benchmarks.phasing:RULES": "validation.phasing:RULES",
    "benchmarks.pointing:TIMESCALE": "validation.pointing:TIMESCALE",
    "benchmarks.pointing:skyfield_look": "validation.pointing:skyfield_look",
    "benchmarks.pointing:skyfield_place": "validation.pointing:skyfield_place",
    "benchmarks.pointing:skyfield_time": "validation.pointing:skyfield_time",
    "benchmarks.scheduling:STATIONS": "validation.scheduling:STATIONS",
    "benchmarks.screening:Event": "validation.screening:Event",
    "benchmarks.screening:events_in": "validation.screening:events_in",
    "conjunctions.api:TrialApproachSerializer": "RequestedApproachSerializer",
    "conjunctions.api:TrialQuery": "ScreeningRequestQuery",
    "conjunctions.api:TrialSerializer": "RequestedScreeningSerializer",
    "conjunctions.api:TrialView": "RequestedScreeningView",
    "conjunctions.api:TrialsView": "RequestedScreeningsView",
    "conjunctions.models.screenings:TrialScreening": "RequestedScreening",
    "conjunctions.models:TrialScreening": "RequestedScreening",
    "conjunctions.screening.coverage:catalog_doubts": "catalog_warnings",
    "conjunctions.screening.coverage:fleet_doubts": "fleet_warnings",
    "conjunctions.screening.coverage:screening_doubts": "coverage_warnings",
    "conjunctions.screening.on_request:TrialError": "ScreeningRequestError",
    "conjunctions.screening.on_request:screen_trial": "screen_on_request",
    "dovecote.api.measurements:add_measurement_options": (
        "dovecote.file_commands.options:add_measurement_options"
    ),
    "dovecote.api.measurements:read_measured": "dovecote.file_commands.released:read_measured",
    "dovecote.api.sampling:sample": "dovecote.file_commands.released:sample",
    "dovecote.file_commands.inspect:Record": "dovecote.api.inspection:Record",
    "dovecote.file_commands.inspect:records_of": "dovecote.api.inspection:records_of",
    "dovecote.file_commands.options:output_times": "dovecote.file_commands.released:output_times",
    "dovecote.file_commands.output:message_header": (
        "dovecote.file_commands.released:message_header"
    ),
    "dovecote.file_commands.output:warnings_of": "dovecote.api.reporting:warnings_of",
    "dovecote.file_commands.output:write_file": "dovecote.api.writing:write_file",
    "dovecote.file_commands.screen:Named": "dovecote.file_commands.released:Named",
    "dovecote.file_commands:CommandFailedError": "dovecote.api.errors:DovecoteError",
    "dovecote.launcher.lease:hold_lifetime": "lease_services",
    "dragcontrol.flock.flock_state:Survey": "FlockState",
    "dragcontrol.flock.flock_state:survey_of": "flock_state_of",
    "dragcontrol.planning.window_repair:mended": "repaired_windows",
    "ephemerides.delivery.sending:TURN_S": "ephemerides.delivery.copying:TURN_S",
    "ephemerides.delivery.sending:UnfinishedError": "ephemerides.delivery.copying:UnfinishedError",
    "odcore.estimation.guess:Doubt": "PriorSigmas",
}
_OWNERS = {old.partition(":")[0] for old in ALIASES if ":" in old}


def install() -> None:
    """Each app calls this through importing odcore."""
    if not any(isinstance(finder, _AliasFinder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _AliasFinder())


class _AliasFinder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in ALIASES:
            return ModuleSpec(name, _MovedModuleLoader())
        if name in _OWNERS and (spec := PathFinder.find_spec(name, path)) and spec.loader:
            spec.loader = _OldNamesLoader(spec.loader)
            return spec
        return None


class _MovedModuleLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever it finds in sys.modules once the module has run.
        sys.modules[module.__name__] = import_module(ALIASES[module.__name__])


class _OldNamesLoader(Loader):
    """It loads a module as usual, and then lets the module answer to its old attribute names."""

    def __init__(self, usual: Loader) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def exec_module(self, module: ModuleType) -> None:
        prefix = f"{module.__name__}:"
        old_names = [old.removeprefix(prefix) for old in ALIASES if old.startswith(prefix)]

        def old_attribute(name: str) -> Any:
            if name in old_names:
                new_name = ALIASES[prefix + name]
                return resolve_name(new_name) if ":" in new_name else getattr(module, new_name)
            # An import of * asks for this list.
            if name == "__all__":
                return [one for one in vars(module) if not one.startswith("_")] + old_names
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        self._usual.exec_module(module)
        vars(module).get("__all__", []).extend(old_names)
        vars(module)["__getattr__"] = old_attribute
