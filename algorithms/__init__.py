"""One Processing algorithm a file: parameters in, a call to `core`, layers out."""

from .build_table import BuildTable
from .degradation import Degradation
from .dynamic_demand import DynamicDemand
from .evaluate import Evaluate
from .exact import Exact
from .greedy import Greedy
from .import_inp import ImportInp
from .import_layers import ImportLayers
from .import_table import ImportTable
from .infer_source import InferSource
from .local_search import LocalSearch
from .nondom import NonDom
from .sensitivity import Sensitivity

ALGORITHMS = (
    ImportInp, ImportLayers, Greedy, LocalSearch, NonDom, Exact, DynamicDemand, Degradation, Sensitivity, Evaluate,
    InferSource, BuildTable, ImportTable,
)  # fmt: skip
