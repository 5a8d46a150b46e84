from odcore.models.access import AccountLink, ApiToken, Handover
from odcore.models.accuracy import BiasSample, Forecast, RealismReport, ReferencePoint, TruthRun
from odcore.models.alerts import Alert, AlertChannel, Topic
from odcore.models.attitude import AttitudeWindow
from odcore.models.audit import SYSTEM, AuditEntry
from odcore.models.density import DensityCalibration, FitEvidence
from odcore.models.elements import (
    CatalogNumberChange,
    Identification,
    OutsideElements,
    StoredElements,
)
from odcore.models.fleet import Design, Flock, Satellite, Station
from odcore.models.ground import PredictedPass, Schedule
from odcore.models.inputs import (
    DataMode,
    EnvironmentTable,
    Import,
    KeptMapping,
    WaitingFile,
    WaitingUpload,
)
from odcore.models.measurements import DopplerMeasurement, DroppedMonth, ExcludedPass, GpsFix, Range
from odcore.models.rates import RequestCount
from odcore.models.solutions import FitFailure, Residuals, Solution, Trial
from odcore.models.weather import KnownStorm, WeatherIssue, WeatherWatch

__all__ = [
    "SYSTEM",
    "AccountLink",
    "Alert",
    "AlertChannel",
    "ApiToken",
    "AttitudeWindow",
    "AuditEntry",
    "BiasSample",
    "CatalogNumberChange",
    "DataMode",
    "DensityCalibration",
    "Design",
    "DopplerMeasurement",
    "DroppedMonth",
    "EnvironmentTable",
    "ExcludedPass",
    "FitEvidence",
    "FitFailure",
    "Flock",
    "Forecast",
    "GpsFix",
    "Handover",
    "Identification",
    "Import",
    "KeptMapping",
    "KnownStorm",
    "OutsideElements",
    "PredictedPass",
    "Range",
    "RealismReport",
    "ReferencePoint",
    "RequestCount",
    "Residuals",
    "Satellite",
    "Schedule",
    "Solution",
    "Station",
    "StoredElements",
    "Topic",
    "Trial",
    "TruthRun",
    "WaitingFile",
    "WaitingUpload",
    "WeatherIssue",
    "WeatherWatch",
]
