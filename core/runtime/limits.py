"""The largest problems that are accepted. Each is checked before the work that it would swamp."""

from __future__ import annotations

import ctypes
import os
import sys

from .errors import InputError
from .text import tr

MAX_FILE_BYTES = 500_000_000
MAX_NODES = 1_000_000
MAX_STATES = 20_000
MAX_STATE_VALUES = 500_000_000  # states × (nodes + links)
MAX_SCENARIOS = 2_000_000
MAX_SENSORS = 1_000
BYTES_PER_ENTRY = 160  # the peak over building a scenario table and solving on it
BYTES_PER_ELEMENT_STEP = 70  # the peak while transport is recorded, for each node and link in each step
MAX_ELEMENT_STEPS = 500_000_000  # so that the recording's indices fit in 32 bits
MAX_HOURS = 24 * 366
COMFORTABLE_ENTRIES = 16_000_000
_USABLE = 0.7  # of the memory


def memory_bytes() -> int:
    """The machine's physical memory."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong(8 * 2**20)  # stands where Windows cannot tell, as in some virtual machines
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return (kilobytes.value or 8 * 2**20) * 1024
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def check_nodes(nodes: int) -> None:
    """Refuses a network with so many nodes."""
    if nodes > MAX_NODES:
        raise InputError(
            tr(
                "The network has {nodes:,} nodes and the limit is {limit:,}. Use a part of it, or a skeletonised "
                "model.",
                nodes=nodes,
                limit=MAX_NODES,
            )
        )


def check_states(states: int, elements: int) -> None:
    """Refuses so many hydraulic states of so many nodes and links."""
    limit = min(MAX_STATES, MAX_STATE_VALUES // max(elements, 1))
    if states > limit:
        raise InputError(
            tr(
                "The run has at least {states:,} hydraulic states, and the limit for a network of this size is "
                "{limit:,}. Shorten the model's duration or lengthen its time steps.",
                states=states,
                limit=limit,
            )
        )


def check_scenarios(scenarios: int) -> None:
    """Refuses a table with so many rows."""
    if scenarios > MAX_SCENARIOS:
        raise InputError(
            tr(
                "There are {scenarios:,} scenarios (sources × states) and the limit is {limit:,}. Use fewer sources or "
                "states, or a sample of the scenarios.",
                scenarios=scenarios,
                limit=MAX_SCENARIOS,
            )
        )


def table_fits(scenarios: int, reach: float) -> bool:
    """Whether so many scenarios are accepted if each reaches so many nodes."""
    return scenarios <= MAX_SCENARIOS and scenarios * reach * BYTES_PER_ENTRY <= _USABLE * memory_bytes()


def comfortable_scenarios(reach: float) -> int:
    """The size of a sample that leaves this computer room, if each scenario reaches so many nodes."""
    entries = min(COMFORTABLE_ENTRIES, _USABLE / 2 * memory_bytes() / BYTES_PER_ENTRY)
    return max(int(min(entries / reach, MAX_SCENARIOS / 10)), 1)


def check_entries(entries: float, scenarios: int) -> None:
    """Refuses a table with so many arrival times if it would not fit in memory."""
    needed, allowed = entries * BYTES_PER_ENTRY, _USABLE * memory_bytes()
    if needed > allowed:
        raise InputError(
            tr(
                "This problem is too large for this computer: {scenarios:,} scenarios with about {entries:,.0f} "
                "arrival times need about {needed:.1f} GB of memory, and {allowed:.1f} GB can be used. Use fewer "
                "sources or states, a shorter horizon, or a sample of at most {sample:,} scenarios.",
                scenarios=scenarios,
                entries=entries,
                needed=needed / 1e9,
                allowed=allowed / 1e9,
                sample=int(0.8 * scenarios * allowed / needed),
            )
        )


def check_recording(steps: float, elements: int) -> None:
    """Refuses to follow a contaminant for so many steps of five minutes through so many nodes and links."""
    most = min(_USABLE * memory_bytes() / BYTES_PER_ELEMENT_STEP, MAX_ELEMENT_STEPS) // elements
    if steps > min(most, 12 * MAX_HOURS):
        raise InputError(
            tr(
                "The simulation would span {hours:,.0f} h, and the limit for a network of this size on this computer "
                "is {limit:,.0f} h. Shorten the horizon, or bring the start hours closer together.",
                hours=steps / 12,
                limit=min(most / 12, MAX_HOURS),
            )
        )
