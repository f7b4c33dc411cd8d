"""`buildtable`: a scenario table to keep, or to take to Chama, TEVA-SPOT or WST."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from ..core.placement.scenarios import chama
from ..core.placement.scenarios.store import save_table
from ..core.placement.scenarios.wst import write_impacts
from ..core.runtime.text import tr
from .common import define, networks, scenarios
from .common.base import EXCHANGE, Algorithm
from .common.job import Job


def measure_parameter(basic: bool = False) -> Any:
    """The choice among `chama.MEASURES`."""
    options = tr("Time in hours"), tr("Time in seconds"), tr("Volume or other")
    return define.choice("MEASURE", tr("What Chama's impact is"), options, basic=basic)


def csv_filter() -> str:
    """For a file dialog."""
    return tr("CSV files (*.csv)")


class BuildTable(Algorithm):
    """Builds a scenario table, and writes it in the formats that are asked for."""

    ID = "buildtable"
    GROUP = EXCHANGE

    def displayName(self) -> str:
        return tr("Build a scenario table")

    def explanation(self) -> list[str]:
        return [
            tr("Works out where and when each possible contamination arrives, and saves that for other runs."),
            tr(
                "Give the file as 'Saved scenario table' to any algorithm, with the same network, and the simulations "
                "are not repeated. A table made from another model is refused. It can also be written as the CSV files "
                "that the Python package Chama reads, or as the impact files of TEVA-SPOT and WST."
            ),
        ]

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        return networks.preselect_network(project)

    def define(self) -> list[Any]:
        return [
            *networks.network_parameters(),
            *scenarios.scenario_parameters(with_harm=True),
            scenarios.table_parameter(),
            measure_parameter(),
            define.file_out("OUTPUT", tr("Scenario table"), scenarios.table_filter(), optional=False),
            define.file_out(
                "OUTPUT_IMPACTS",
                tr("Impacts, for Chama or as an .impact file"),
                tr("CSV files (*.csv);;TEVA-SPOT and WST impacts (*.impact)"),
                tr("A CSV file has Scenario, Sensor, Impact. An .impact file has the harm, and needs its node map."),
            ),
            define.file_out(
                "OUTPUT_SCENARIOS", tr("Chama's scenarios"), csv_filter(), "Scenario, Undetected Impact, Probability"
            ),
            define.file_out("OUTPUT_SENSORS", tr("Chama's sensors"), csv_filter(), "Sensor, Cost"),
            define.file_out("OUTPUT_NODEMAP", tr("Node map of the .impact file"), tr("Node maps (*.nodemap)")),
            define.file_out(
                "OUTPUT_SCENARIOMAP", tr("Scenario map of the .impact file"), tr("Scenario maps (*.scenariomap)")
            ),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        table = scenarios.build(scenarios.load_for_scenarios(job), job.progress.part(0.1, 0.9))[1].table
        job.warn(*table.warnings)
        job.say(tr("Scenarios: {rows:,}. Arrival times: {entries:,}.", rows=table.rows, entries=len(table.entry_node)))
        terms: dict[str, Any] = {"measure": chama.MEASURES[job.choice("MEASURE")], "progress": job.progress.quiet()}
        job.outputs.file("OUTPUT", lambda path: save_table(table, path))

        def write_either(path: Path) -> None:
            if path.suffix.lower() != ".impact":
                chama.write_chama(table, impacts=path, **terms)
                return
            write_impacts(table, impacts=path, progress=replace(job.progress.quiet(), say=job.warn))
            if not job.outputs.wants("OUTPUT_NODEMAP"):
                job.warn(
                    tr("An .impact file numbers its nodes. Save its node map too (OUTPUT_NODEMAP), which names them.")
                )

        job.outputs.file("OUTPUT_IMPACTS", write_either)
        job.outputs.file("OUTPUT_NODEMAP", lambda path: write_impacts(table, nodemap=path))
        job.outputs.file("OUTPUT_SCENARIOMAP", lambda path: write_impacts(table, scenariomap=path))
        job.outputs.file("OUTPUT_SCENARIOS", lambda path: chama.write_chama(table, scenarios=path, **terms))
        job.outputs.file("OUTPUT_SENSORS", lambda path: chama.write_chama(table, sensors=path, **terms))
        return {}
