"""`importtable`: the impact files of TEVA-SPOT and WST, or Chama's CSV files, as a scenario table."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject

from ..core.placement.scenarios.chama import MEASURES, read_chama
from ..core.placement.scenarios.store import save_table
from ..core.placement.scenarios.wst import read_impacts
from ..core.runtime.errors import InputError
from ..core.runtime.text import tr
from .build_table import csv_filter, measure_parameter
from .common import define, networks, scenarios
from .common.base import EXCHANGE, Algorithm
from .common.job import Job


class ImportTable(Algorithm):
    """Saves another program's impacts as a scenario table."""

    ID = "importtable"
    GROUP = EXCHANGE

    def displayName(self) -> str:
        return tr("Import impacts from TEVA-SPOT, WST or Chama")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Turns impacts that another program has simulated into a scenario table for this network. Give the "
                "result as 'Saved scenario table' to any algorithm."
            ),
            tr(
                "An .impact file of TEVA-SPOT or the Water Security Toolkit needs its node map. With p = 1 and the "
                "default weights, placements are then chosen and scored by the mean impact, as those programs do."
            ),
            tr(
                "In Chama's CSV files, sensors must be named by their node ids. They hold either times or volumes, so "
                "the other objective gets no weight."
            ),
        ]

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        return networks.preselect_network(project)

    def define(self) -> list[Any]:
        anything = ";;" + tr("All files (*.*)")
        return [
            *networks.network_parameters(),
            define.file(
                "IMPACTS",
                tr("Impacts"),
                tr("Impacts (*.impact *.csv)") + anything,
                tr("An .impact file, or a CSV file of Scenario, Sensor, Impact."),
                basic=True,
                optional=False,
            ),
            define.file(
                "NODEMAP",
                tr("Node map of an .impact file"),
                tr("Node maps (*.nodemap)") + anything,
                tr("Says which node each index is."),
                basic=True,
            ),
            define.file(
                "SCENARIOMAP",
                tr("Scenario map of an .impact file"),
                tr("Scenario maps (*.scenariomap)") + anything,
                tr("Gives each scenario its source and its start. The impacts do not depend on it."),
                basic=True,
            ),
            define.number(
                "RESPONSE_HOURS",
                tr("Response time (h)"),
                None,
                0,
                None,
                tr("Chooses among the delays of an .impact file that has several. Empty: the first."),
            ),
            define.file(
                "SCENARIOS",
                tr("Chama's scenarios"),
                csv_filter(),
                tr(
                    "Scenario, Undetected Impact, Probability. Without it, all are equally likely and a miss "
                    "costs the horizon, or the largest volume. The scenarios of an .impact file are named by their "
                    "numbers."
                ),
                basic=True,
            ),
            define.file(
                "SENSORS",
                tr("Chama's sensors"),
                csv_filter(),
                tr("The candidate sites. Without it, all in the impacts."),
            ),
            measure_parameter(basic=True),
            scenarios.horizon_parameter(),
            define.file_out("OUTPUT", tr("Scenario table"), scenarios.table_filter(), optional=False),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        impacts, nodemap = job.file("IMPACTS"), job.file("NODEMAP")
        if not nodemap and (impacts.lower().endswith(".impact") or job.given("SCENARIOMAP")):
            raise InputError(tr("An .impact file numbers its nodes. Choose its .nodemap file too (NODEMAP)."))
        if not nodemap and job.number("RESPONSE_HOURS"):
            raise InputError(tr("Chama's files hold no response time. Leave RESPONSE_HOURS empty."))
        network = networks.load_network(job, 0, job.progress.part(0, 0.3)).network
        lists, progress = (job.file("SCENARIOS"), job.file("SENSORS")), job.progress.part(0.3, 0.9)
        if nodemap:
            maps, response_hours = (nodemap, job.file("SCENARIOMAP")), job.number("RESPONSE_HOURS")
            table = read_impacts(network, impacts, *maps, *lists, response_hours=response_hours, progress=progress)
            if job.choice("MEASURE") or job.number("HORIZON") != job.default("HORIZON"):
                job.say(tr("MEASURE and HORIZON are not used: an .impact file has its own impacts and times."))
        else:
            measure, hours = MEASURES[job.choice("MEASURE")], job.number("HORIZON")
            table = read_chama(network, impacts, *lists, measure=measure, horizon_hours=hours, progress=progress)
        job.warn(*table.warnings)
        job.say(tr("Scenarios: {rows:,}. Arrival times: {entries:,}.", rows=table.rows, entries=len(table.entry_node)))
        job.outputs.file("OUTPUT", lambda path: save_table(table, path))
        return {}
