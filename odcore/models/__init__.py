from odcore.models.access import ApiToken
from odcore.models.fleet import Flock, Satellite, Station
from odcore.models.inputs import DataMode, EnvironmentTable, Import, Range, StoredElements
from odcore.models.solutions import Solution

__all__ = [
    "ApiToken",
    "DataMode",
    "EnvironmentTable",
    "Flock",
    "Import",
    "Range",
    "Satellite",
    "Solution",
    "Station",
    "StoredElements",
]
