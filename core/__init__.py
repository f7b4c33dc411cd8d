"""Sensor placement without QGIS. The names below are the public API (docs/python-api.md); all else may change."""

from .epanet.hydraulics import read_network
from .incident.diagnosis import Diagnosis
from .incident.evidence import Evidence, Sample
from .incident.inference.posterior import infer
from .incident.outlook import outlook
from .incident.respond.graph import flow_graph
from .incident.respond.response import Response, respond
from .incident.respond.terms import Crews, Source
from .incident.trace.prepared import prepare_trace
from .incident.trace.tracing import trace
from .network.network import Network
from .placement.design import design
from .placement.place import Placement, Solver, evaluate, place
from .placement.scenarios.build import build_table, combine_tables
from .placement.scenarios.chama import read_chama, write_chama
from .placement.scenarios.cluster import cluster_executor
from .placement.scenarios.injections import read_injections
from .placement.scenarios.settings import Scenarios
from .placement.scenarios.store import load_table, save_table
from .placement.scenarios.table import ScenarioTable
from .placement.scenarios.wst import read_impacts, write_impacts
from .placement.scoring.assessment import Scores
from .placement.scoring.limit import Limit
from .placement.scoring.problem import Problem, Weights
from .runtime.errors import CancelledError, EngineMissingError, InputError
from .runtime.progress import Progress
from .watch.findings import Findings
from .watch.watch import detect_events

__all__ = [
    "CancelledError",
    "Crews",
    "Diagnosis",
    "EngineMissingError",
    "Evidence",
    "Findings",
    "InputError",
    "Limit",
    "Network",
    "Placement",
    "Problem",
    "Progress",
    "Response",
    "Sample",
    "ScenarioTable",
    "Scenarios",
    "Scores",
    "Solver",
    "Source",
    "Weights",
    "build_table",
    "cluster_executor",
    "combine_tables",
    "design",
    "detect_events",
    "evaluate",
    "flow_graph",
    "infer",
    "load_table",
    "outlook",
    "place",
    "prepare_trace",
    "read_chama",
    "read_impacts",
    "read_injections",
    "read_network",
    "respond",
    "save_table",
    "trace",
    "write_chama",
    "write_impacts",
]  # fmt: skip
