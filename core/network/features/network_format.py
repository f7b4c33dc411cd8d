"""A network as the attributes of a node layer and a link layer, and back. docs/formats.md describes the format."""

from __future__ import annotations

import base64
import hashlib
import json
import math
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.text import some, tr
from ...tables.sheet import Sheet
from ..network import LinkKind, Network, NodeIndex, NodeKind, States

FORMAT, VERSION = "sensor-placement-network", 1
NODE_FIELDS = ("node_id", "node_type", "demand_m3h", "xy_estimated", "states", "network")
LINK_FIELDS = (
    "link_id",
    "link_type",
    "from_node",
    "to_node",
    "length_m",
    "diameter_mm",
    "flow_m3h",
    "states",
    "network",
)


def node_rows(network: Network) -> Iterator[tuple[object, ...]]:
    """Each node's values for `NODE_FIELDS`."""
    demand, kinds = network.states.demand_m3s, [kind.name.lower() for kind in NodeKind]
    model = network.model and base64.b64encode(zlib.compress(network.model.encode(), 3)).decode()
    return zip(
        network.node_ids,
        (kinds[kind] for kind in network.node_kinds.tolist()),
        (demand[0].astype(float) * 3600).tolist(),
        network.xy_estimated.astype(int).tolist(),
        _encode(demand),
        _on_first(network, len(network.node_ids), model=model, **_stored_losses(network)),
    )


def link_rows(network: Network) -> Iterator[tuple[object, ...]]:
    """Each link's values for `LINK_FIELDS`."""
    flow, kinds = network.states.flow_m3s, [kind.name.lower() for kind in LinkKind]
    return zip(
        network.link_ids,
        (kinds[kind] for kind in network.link_kinds.tolist()),
        network.nodes.names(network.link_start.tolist()),
        network.nodes.names(network.link_end.tolist()),
        network.length_m.tolist(),
        (network.diameter_m * 1000).tolist(),
        (flow[0].astype(float) * 3600).tolist(),
        _encode(flow),
        _on_first(network, len(network.link_ids)),
    )


def _stored_losses(network: Network) -> dict[str, object]:
    """What leaks and emitters take, for the nodes that have any. Nothing if the model has none."""
    lost = network.states.lost_m3s
    if lost is None:
        return {}
    nodes = np.flatnonzero(lost.any(axis=0))
    return {"losses": dict(zip(network.nodes.names(nodes.tolist()), _encode(lost[:, nodes])))}


def _encode(values: np.ndarray) -> Iterator[str]:
    for first in range(0, values.shape[1], 1024):
        for series in np.ascontiguousarray(values[:, first : first + 1024].T, "<f4"):
            yield base64.b64encode(series.tobytes()).decode()


def _on_first(network: Network, count: int, **more: object) -> list[str | None]:
    states = network.states
    header = {
        "format": FORMAT, "version": VERSION, "content": _content(network), "start_hours": states.start_hours.tolist(),
        "duration_hours": states.duration_hours.tolist(), "varies": states.varies,
        "read_warnings": network.read_warnings, "run_warnings": network.run_warnings, **more,
    }  # fmt: skip
    # The prefix keeps GeoJSON readers from taking the text for an object of their own.
    return ["json:" + json.dumps(header), *[None] * (count - 1)]


def _content(network: Network) -> str:
    """Tells whether the layers still hold what was imported. Blind to order, coordinates and the last digits."""
    order = np.argsort(network.link_ids)
    digest = hashlib.sha256("\n".join(network.node_ids).encode())
    for values in (network.link_kinds, network.link_start, network.link_end, network.length_m, network.diameter_m):
        digest.update(values[order].astype("<f4").tobytes())
    flows = (flow[order] for flow in network.states.flow_m3s)  # state by state, to copy little
    for values in chain([network.node_kinds], flows, network.states.demand_m3s):
        digest.update(np.ascontiguousarray(values, "<f4").tobytes())
    return digest.hexdigest()


def from_sheets(nodes: Sheet, links: Sheet) -> Network:
    """The network that the two layers hold. If they were edited it has a warning, and no model."""
    header, other = _header(nodes, NODE_FIELDS), _header(links, LINK_FIELDS)
    if header["content"] != other["content"]:
        raise InputError(
            tr(
                "'{nodes}' and '{links}' come from different imports. Choose the two layers of one import.",
                nodes=nodes.name,
                links=links.name,
            )
        )
    limits.check_nodes(len(nodes.rows))
    node_ids, link_ids = _ids(nodes, "node_id"), _ids(links, "link_id")
    index, steps = NodeIndex(node_ids), len(header["start_hours"])
    ends = [[str(name) for name in links.column(side)] for side in ("from_node", "to_node")]
    if lost := sorted({name for side in ends for name in side} - set(node_ids)):
        raise _damaged(nodes, tr("links end at node {ids}, which it lacks; is it filtered?", ids=some(lost)))
    network = Network(
        node_ids=node_ids,
        node_kinds=_kinds(nodes, "node_type", NodeKind),
        xy=np.array([shape[0][0] if shape else (math.nan, math.nan) for shape in nodes.shapes]),
        xy_estimated=np.array([bool(flag) for flag in nodes.column("xy_estimated")]),
        link_ids=link_ids,
        link_kinds=_kinds(links, "link_type", LinkKind),
        link_start=index.find(ends[0]),
        link_end=index.find(ends[1]),
        length_m=_sizes(links, "length_m"),
        diameter_m=_sizes(links, "diameter_mm") / 1000,
        states=States(
            np.array(header["start_hours"]),
            np.array(header["duration_hours"]),
            _decode(links, steps),
            _decode(nodes, steps),
            header["varies"],
            _read_losses(nodes, header["losses"], index, steps) if "losses" in header else None,
        ),
        vertices={link: shape[0][1:-1] for link, shape in enumerate(links.shapes) if shape and len(shape[0]) > 2},
        read_warnings=tuple(header["read_warnings"]),
        run_warnings=tuple(header["run_warnings"]),
    ).in_id_order()
    if _content(network) != header["content"]:
        return network.warned(
            tr(
                "The network layers have been edited or filtered since their import, and their flows were not "
                "simulated again. Import the changed model for true flows."
            )
        )
    try:
        return replace(
            network, model=zlib.decompress(base64.b64decode(header["model"])).decode() if header["model"] else None
        )
    except (KeyError, ValueError, zlib.error):
        raise _damaged(nodes, tr("the model in it is unreadable")) from None


def _header(sheet: Sheet, fields: Sequence[str]) -> dict[str, Any]:
    if missing := [name for name in fields if sheet.find(name) is None]:
        raise InputError(
            tr(
                "'{layer}' is not the right network layer: it has no field {fields}. Use the Nodes and Links that "
                "'Import an EPANET model' or 'Import network layers' makes.",
                layer=sheet.name,
                fields=some(missing),
            )
        )
    try:
        header = json.loads(str(next(filter(None, sheet.column("network")))).removeprefix("json:"))
        newer = header["format"] != FORMAT or header["version"] > VERSION
    except StopIteration:
        raise _damaged(sheet, tr("its first feature, which describes the run, is deleted or not selected")) from None
    except (ValueError, KeyError, TypeError):
        raise _damaged(sheet, tr("its field 'network' is cut short, as a shapefile does")) from None
    if newer:
        raise InputError(tr("{path} was written by a newer Sensor Placement. Update the plugin.", path=sheet.name))
    return header


def _ids(sheet: Sheet, name: str) -> list[str]:
    ids = [str(value) for value in sheet.column(name)]
    if len(set(ids)) < len(ids):
        raise _damaged(sheet, tr("id {ids} is repeated", ids=some(key for key, n in Counter(ids).items() if n > 1)))
    return ids


def _kinds(sheet: Sheet, name: str, kinds: Any) -> np.ndarray:
    try:
        return np.array([kinds[str(value).upper()] for value in sheet.column(name)], dtype=np.int8)
    except KeyError as error:
        raise _damaged(sheet, tr("{value} is no {field}", value=error, field=name)) from None


def _sizes(sheet: Sheet, name: str) -> np.ndarray:
    sizes = np.array([value if isinstance(value, (int, float)) else math.nan for value in sheet.column(name)], float)
    if not (sizes >= 0).all():
        raise _damaged(sheet, tr("a {field} is empty or negative", field=name))
    return sizes


def _decode(sheet: Sheet, steps: int) -> np.ndarray:
    try:
        series = [base64.b64decode(str(value)) for value in sheet.column("states")]
    except ValueError:
        series = [b""]
    if any(len(one) != 4 * steps for one in series):
        raise _damaged(sheet, tr("its field 'states' is cut short, or empty in a feature that was added"))
    return np.ascontiguousarray(np.frombuffer(b"".join(series), "<f4").reshape(-1, steps).T, np.float32)


def _read_losses(sheet: Sheet, stored: Any, index: NodeIndex, steps: int) -> np.ndarray:
    lost = np.zeros((len(index.ids), steps), np.float32)
    try:
        for name in stored.keys() & index.position.keys():
            lost[index.position[name]] = np.frombuffer(base64.b64decode(stored[name]), "<f4").reshape(steps)
    except (AttributeError, TypeError, ValueError):
        raise _damaged(sheet, tr("the flows of its leaks and emitters are unreadable")) from None
    return np.ascontiguousarray(lost.T)


def _damaged(sheet: Sheet, cause: str) -> InputError:
    return InputError(
        tr(
            "The network layer '{layer}' cannot be used: {cause}. Use the whole layer, or import the model again into "
            "a GeoPackage.",
            layer=sheet.name,
            cause=cause,
        )
    )
