"""Sensor placement without QGIS. The names below are the public API (docs/python-api.md); all else may change."""

from .epanet.hydraulics import read_network
from .errors import CancelledError, EngineMissingError, InputError
from .network import Network
from .placement import Placement, Solver, evaluate, place
from .problem import Problem, Weights
from .progress import Progress
from .scenarios.build import build_table, combine_tables
from .scenarios.settings import Scenarios
from .scenarios.store import load_table, save_table
from .scenarios.table import ScenarioTable
from .scoring.assessment import Scores
