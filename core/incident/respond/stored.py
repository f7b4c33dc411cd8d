"""A `Response` as plain JSON values and back, so that a project can keep it."""

from __future__ import annotations

import math
from dataclasses import fields
from typing import Any

from ...runtime.errors import InputError
from ...runtime.text import tr
from .case import Assumed
from .notice import Area
from .response import Action, Response, ShutIn
from .terms import Crews, Source

FORMAT, VERSION = "sensor-placement-response", 1


def to_json(response: Response) -> dict[str, Any]:
    """Dictionaries, lists, text and finite numbers. An infinite number, such as an endless length, becomes None."""
    return {"format": FORMAT, "version": VERSION, **_plain(response)}


def from_json(stored: Any) -> Response:
    """The inverse of `to_json`. What is damaged, or of a newer version, is refused."""
    try:
        newer = stored["format"] == FORMAT and stored["version"] > VERSION
        if not newer:
            return _response(stored)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(tr("The stored plan is damaged. Find the plan again.")) from None
    raise InputError(tr("The stored plan was written by a newer Sensor Placement. Update the plugin."))


def _plain(value: Any) -> Any:
    if isinstance(value, (Response, Crews)):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, (list, tuple, set, frozenset)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _response(stored: Any) -> Response:
    shut_in, incident = stored["shut_in"], stored["incident"]
    return Response(
        actions=tuple(
            Action(str(one["kind"]), str(one["id"]), float(one["benefit"]), float(one["share_drawn"]))
            for one in stored["actions"]
        ),
        share_drawn=float(stored["share_drawn"]),
        share_drawn_without=float(stored["share_drawn_without"]),
        share_drawn_before=float(stored["share_drawn_before"]),
        share_drawn_if_late={int(hours): float(share) for hours, share in stored["share_drawn_if_late"].items()},
        notice=_area(stored["notice"]),
        notice_probability=float(stored["notice_probability"]),
        shut_in=None if shut_in is None else _shut_in(shut_in),
        drained_hours={name: float(hours) for name, hours in stored["drained_hours"].items()},
        lowest_pressure_m=_or_infinite(stored["lowest_pressure_m"]),
        plans_tried=int(stored["plans_tried"]),
        tried_all=bool(stored["tried_all"]),
        timed_out=bool(stored["timed_out"]),
        warnings=_texts(stored["warnings"]),
        incident=Assumed(
            tuple(
                Source(str(one["node_id"]), float(one["start_hours"]), float(one["probability"]))
                for one in incident["sources"]
            ),
            _or_infinite(incident["shortest_hours"]),
            _or_infinite(incident["longest_hours"]),
            float(incident["action_hours"]),
            float(incident["end_hours"]),
        ),
        crews=Crews(**stored["crews"]),
        inp_text=str(stored["inp_text"]),
    )


def _shut_in(stored: Any) -> ShutIn:
    return ShutIn(
        _texts(stored["closed_ids"]),
        _texts(stored["inside_ids"]),
        _area(stored["without_water"]),
        _area(stored["low_pressure"]),
        None if stored["share_drawn"] is None else float(stored["share_drawn"]),
    )


def _area(stored: Any) -> Area:
    return Area(_texts(stored["node_ids"]), float(stored["demand_m3_day"]), int(stored["people"]))


def _texts(stored: Any) -> tuple[str, ...]:
    return tuple(map(str, stored))


def _or_infinite(stored: Any) -> float:
    return math.inf if stored is None else float(stored)
