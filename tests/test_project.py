"""What holds for the tree as a whole: the direction of imports, the manual, and translation."""

import ast
import collections
import inspect
import re
import subprocess

import networkx as nx
import pytest
from helpers import EXAMPLE, ROOT, refusal

from sensor_placement import core
from sensor_placement.core.runtime import text
from sensor_placement.tools import reference

LAYERS = ["core", "sensor_placement_plugin", "algorithms", "ui"]
# The plugin's class and its provider put the whole together.
ASSEMBLERS = {"sensor_placement_plugin/plugin.py", "sensor_placement_plugin/provider.py"}
SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse((ROOT / path).read_text())) if isinstance(node, kind)]


def test_imports_point_only_towards_core():
    for path in SOURCES:
        absolute = [alias.name for node in nodes(path, ast.Import) for alias in node.names]
        for node in nodes(path, ast.ImportFrom):
            if node.level == len(path.parts) and str(path) not in ASSEMBLERS:
                assert LAYERS.index(node.module.split(".")[0]) <= LAYERS.index(path.parts[0]), path
            absolute += [node.module] * (node.level == 0)
        forbidden = {"sensor_placement", "PyQt5", "PyQt6"} | (
            {"qgis", "osgeo", "processing"} if path.parts[0] == "core" else set()
        )
        assert not forbidden & {name.split(".")[0] for name in absolute}, path


def imported_folders(path):
    for node in nodes(path, ast.ImportFrom):
        if node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for module in (source / alias.name for alias in node.names):
                yield next(folder for folder in (module, *module.parents) if (ROOT / folder).is_dir())


@pytest.mark.parametrize("depth", [2, 3])
def test_no_two_folders_of_core_import_each_other(depth):
    """At depth 2 a folder counts with all that is below it, and at 3 each of those counts on its own."""
    modules = [path for path in SOURCES if path.parts[0] == "core"]
    pairs = {(path.parent.parts[:depth], to.parts[:depth]) for path in modules for to in imported_folders(path)}
    graph = nx.DiGraph(pair for pair in pairs if pair[0] != pair[1])
    assert graph.has_edge(("core", "epanet"), ("core", "network"))
    assert list(nx.simple_cycles(graph)) == []


def test_no_class_name_is_defined_twice():
    names = collections.Counter(node.name for path in SOURCES for node in nodes(path, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_reference_is_what_the_code_says():
    assert reference.PAGE.read_text() == reference.reference(), "run 'make reference'"


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python-api.md").read_text()
    assert [name for name in core.__all__ if not re.search(rf"\b{name}\b", page)] == []


def test_every_entry_point_has_an_example():
    """The wheel's test runs them. The cluster's needs a server, which tests/test_cluster.py starts."""
    examples = "".join(re.findall("```python(.*?)```", (ROOT / "docs" / "python-api.md").read_text(), re.DOTALL))
    assert [name for name in core.__all__ if name.islower() and f"{name}(" not in examples] == ["cluster_executor"]


@pytest.mark.parametrize("name", [name for name in core.__all__ if name.islower()])
def test_an_entry_points_docstring_names_its_arguments(name):
    function = getattr(core, name)
    words = set(re.findall(r"`(\w+)`|(\w+)[:,]", function.__doc__))
    assert set(inspect.signature(function).parameters) - {word for pair in words for word in pair} == set()


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_message_can_be_extracted_and_has_its_values():
    calls = [call for path in SOURCES for call in nodes(path, ast.Call) if getattr(call.func, "id", "") == "tr"]
    assert len(calls) > 500
    for call in calls:
        assert isinstance(call.args[0], ast.Constant), ast.unparse(call)
        if call.keywords:
            assert set(re.findall(r"\{(\w+)", call.args[0].value)) == {keyword.arg for keyword in call.keywords}


def test_a_catalogue_translates(tmp_path):
    (folder := tmp_path / "nl" / "LC_MESSAGES").mkdir(parents=True)
    entry = 'msgid "The horizon is {value:g} h. It must be above 0."\nmsgstr "De horizon is {value:g} uur."\n'
    subprocess.run(["msgfmt", "-o", folder / "sensor_placement.mo", "-"], input=entry, text=True, check=True)
    text.set_language("nl_NL", tmp_path)
    try:
        assert refusal("greedy", INP=EXAMPLE, HORIZON=0) == "De horizon is 0 uur."
    finally:
        text.set_language("en")
