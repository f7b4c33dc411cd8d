"""Rewrites a model's text on its way into the engine, so that EPANET 2.2 and 2.3 both compute what it means.

A tidied model means what 2.2 takes it to mean, unless it is marked as one of 2.3 (see `version_23`). Only `portable`
text is stored or shown. Names that are made up start with "~", which `Aliases` hides in the user's own.
"""

from __future__ import annotations

import math
import re
from typing import Union

from ..runtime.errors import InputError
from ..runtime.text import tr
from . import fallback, pressure, version_23
from .inp_file import InpFile, Line, to_number

Blocks = list[tuple[str, Union[str, list[Line]]]]  # each section's heading, and its text or its words

# Only these are split into words. The others can be long.
_READ = ("RESERVOIRS", "TANKS", "PUMPS", "VALVES", "EMITTERS", "LEAKAGE", "CURVES", "OPTIONS")
_PIPE_STATUS = ("OPEN", "CLOSED", "CV")
_MULTIPLIER = re.compile(r"\nmult\S* (\S+).*", re.IGNORECASE)
_LONG_PIPE = re.compile(r"(\n(?:\S+ ){6})(\S+) (\S+) \S.*")
# A smooth pipe, which 2.3 would refuse.
_NO_ROUGHNESS = re.compile(r"(\n(?:\S+ ){5})[-+]?[0.]+(?!\S)")


def adapted(text: str, engine_is_23: bool, power_factor: float) -> str:
    """`text` is that of `Aliases`. The engine runs a pump of 1 kW at `power_factor` kW."""
    inp, blocks = _split(text)
    as_23 = inp.option("BACKF") is not None
    options, curves = _keep_pressures(inp, as_23, engine_is_23), []
    if engine_is_23:
        curves = _mend_for_23(inp)
        _scale_power(inp, 1 / power_factor if pressure.is_metric(inp) else 1)
    else:
        _drop_words_of_23(inp)
    return "\n".join([*_joined(blocks), "[CURVES]", *curves, "[OPTIONS]", *options, ""])


def portable(text: str) -> str:
    """A model for a file, without the old forms that 2.2 takes and 2.3 refuses. Its ids must be plain words."""
    inp, blocks = _split(text)
    curves = _mend_for_23(inp)
    return "\n".join([*_joined(blocks), *(["[CURVES]", *curves] if curves else []), ""])


def _split(text: str) -> tuple[InpFile, Blocks]:
    """Both results share their lines, so a change to the first shows in the second."""
    inp, blocks = InpFile("", text), Blocks()
    for block in f"\n{text}".split("\n[")[1:]:
        heading, _, body = block.partition("]")
        if heading in _READ:
            lines = [(0, line.split()) for line in body.splitlines() if line.strip()]
            inp.sections[heading] += lines
            blocks.append((heading, lines))
        else:
            blocks.append((heading, body))
    return inp, blocks


def _mend_for_23(inp: InpFile) -> list[str]:
    """Returns the lines of further curves."""
    curves = _name_pump_values(inp)
    _separate_points(inp)
    _drop_unused_curves(inp)
    return curves


def _joined(blocks: Blocks) -> list[str]:
    parts = []
    for heading, content in blocks:
        if isinstance(content, list):
            content = "".join(f"\n{' '.join(words)}" for _, words in content if words)
        elif heading == "PIPES":
            content = _NO_ROUGHNESS.sub(r"\g<1>1e-12", _LONG_PIPE.sub(_without_extras, content))
        elif heading == "DEMANDS":
            # 2.3 knows the multiplier only as an option. One that is given there comes later, and so prevails.
            parts += [f"[OPTIONS]\nDEMAND MULTIPLIER {value}" for value in _MULTIPLIER.findall(content)]
            content = _MULTIPLIER.sub("", content)
        if content:
            parts.append(f"[{heading}]{content}")
    return parts


def _keep_pressures(inp: InpFile, as_23: bool, engine_is_23: bool) -> list[str]:
    """Returns options. The specific gravity has no other part in the flows, so it can turn one unit into any other."""
    meant, metric = pressure.scales(inp, as_23), pressure.is_metric(inp)
    if as_23 == engine_is_23 or not 0 < meant.settings < math.inf:
        return []
    read, options = pressure.scales(inp, engine_is_23), []
    if read.settings != meant.settings or not engine_is_23:
        unit = "KPA" if metric else "PSI"
        options = [f"PRESSURE {unit}", f"SPECIFIC GRAVITY {meant.settings / pressure.PER_FOOT[unit]:.15g}"]
    ratio = meant.emitters / (read.emitters if engine_is_23 and metric else meant.settings)
    if ratio != 1:
        exponent = inp.option_value("EMIT", 0.5)
        for _, words in inp.sections["EMITTERS"]:
            _multiply(words, 1, ratio ** min(max(exponent, 0), 10))
    return options


def _name_pump_values(inp: InpFile) -> list[str]:
    """Returns curves. EPANET 1 gave a pump bare numbers: its power, or the heads and flows of one or three points."""
    curves = []
    for place, (_, words) in enumerate(inp.sections["PUMPS"]):
        values = words[3:]
        if not all(math.isfinite(to_number(value)) for value in values):
            continue
        if len(values) == 1:
            words.insert(3, "POWER")
        elif len(values) == 2 or len(values) >= 5:
            points = [values[1::-1]] if len(values) == 2 else [["0", values[0]], values[2:0:-1], values[4:2:-1]]
            curves += [f"~pump{place} {flow} {head}" for flow, head in points]
            words[3:] = "HEAD", f"~pump{place}"
    return curves


def _scale_power(inp: InpFile, factor: float) -> None:
    for _, words in inp.sections["PUMPS"]:
        for place in range(4, len(words), 2):
            if words[place - 1].upper().startswith("POWE"):
                _multiply(words, place, factor)


def _without_extras(pipe: re.Match[str]) -> str:
    """With more than eight values, 2.2 loses a pipe's minor loss and status, and 2.3 insists that they are there."""
    loss, status = pipe[2], pipe[3]
    if loss.upper().startswith(_PIPE_STATUS):
        return pipe[1] + loss
    return pipe[1] + (f"{loss} {status}" if status.upper().startswith(_PIPE_STATUS) else "")


def _separate_points(inp: InpFile) -> None:
    """2.3 refuses a curve that repeats a point or has a step."""
    for (_, last), (_, point) in zip(inp.sections["CURVES"], inp.sections["CURVES"][1:]):
        x, last_x = to_number(point[1]), to_number(last[1])
        if point[0] == last[0] and math.isclose(x, last_x, rel_tol=1e-8, abs_tol=1e-8) and x <= last_x:
            point[1] = repr(last_x + max(abs(last_x), 1) * 1e-10)


def _drop_unused_curves(inp: InpFile) -> None:
    """2.3 refuses faults in curves that nothing uses, which 2.2 passes over."""
    used = {word for _, words in inp.lines("RESERVOIRS", "TANKS", "PUMPS", "VALVES") for word in words[4:]}
    for _, words in inp.sections["CURVES"]:
        if words[0] not in used:
            words.clear()


def _drop_words_of_23(inp: InpFile) -> None:
    for _, cause in version_23.features(inp):
        raise InputError(tr("The engine is EPANET 2.2, but {cause} {remedy}", cause=cause, remedy=fallback.remedy()))
    options = inp.sections["OPTIONS"]
    for _, words in [line for line in options if pressure.is_foreign(inp, line) or line[1][0].upper()[:5] == "BACKF"]:
        words.clear()


def _multiply(words: list[str], place: int, factor: float) -> None:
    """What is no positive number is left for the engine to report."""
    if factor != 1 and to_number(words[place]) > 0:
        words[place] = f"{float(words[place]) * factor:.15g}"
