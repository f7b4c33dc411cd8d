"""What people and their tools call the fields of network layers, and the units that a heading can state."""

from __future__ import annotations

from ...tables.sheet import Sheet, plain
from ..units import FLOW_UNITS, FOOT_M, INCH_M

# Each quantity's field names, the preferred first. Case, accents, spaces and underscores do not count.
_NAMES = {
    "node_id": "node_id name id junction_id node label reserv_id reservoir_id tank_id dc_id",
    "link_id": "link_id pipe_id arc_id name id label pump_id valve_id dc_id",
    "from": "start_node_name nodefrom from_node node_1 start_node from from_id from_node_id start_id us_node "
    "von_knoten",
    "to": "end_node_name nodeto to_node node_2 end_node to to_id to_node_id end_id stop_node ds_node nach_knoten",
    "elevation": "elevation elev top_elev ground_level altitude hoehe hohe hoogte maaiveld cota cote quota z",
    "demand": "base_demand demand1 demand base_dem consumption bedarf verbrauch verbruik demande demanda domanda "
    "consommation consumo",
    "pattern": "demand_pattern pattern1 head_pattern head_pattern_name speed_pattern speed_pattern_name pattern "
    "pattern_id id_patt_dem dem_patt_id",
    "emitter": "emitter_coefficient emitter_coeff emit_coeff emitt_coef",
    "head": "base_head head total_head",
    "init_level": "init_level ini_level initial_level",
    "min_level": "min_level",
    "max_level": "max_level",
    "tank_diameter": "tank_diameter diameter",
    "min_volume": "min_vol minvolume",
    "volume_curve": "vol_curve vol_curve_name volumecurve",
    "overflow": "overflow",
    "mixing": "mixing_model",
    "mixing_fraction": "mixing_fraction",
    "length": "length pipe_length len laenge lange lengte longueur longitud lunghezza comprimento",
    "diameter": "diameter diam dia dn durchmesser nennweite diametre diametro",
    "roughness": "roughness rough_coeff rauheit rauigkeit ruwheid rugosite rugosidad rugosidade scabrezza",
    "minor_loss": "minor_loss loss_coeff",
    "status": "initial_status valve_status status ini_status init_status",
    "check_valve": "check_valve",
    "pump_type": "pump_type",
    "pump_curve": "pump_curve pump_curve_name curve",
    "power": "power",
    "speed": "base_speed speed",
    "valve_type": "valve_type type",
    "setting": "initial_setting setting",
    "pressure_setting": "pressure_setting",
    "flow_setting": "flow_setting",
    "throttle_setting": "throttle_setting",
    "headloss_curve": "headloss_curve headloss_curve_name",
    "flow": "flowrate flow",
    "drawn": "demand",
}
FIELDS = {key: tuple(names.split()) for key, names in _NAMES.items()}

# Spellings of units, as `plain` leaves them, with their factors to SI.
LENGTHS = {
    spelling: metres
    for spellings, metres in (
        ("m meter meters metre metres", 1.0), ("mm", 0.001), ("cm", 0.01), ("km", 1000.0), ("ft feet foot", FOOT_M),
        ("in inch inches zoll", INCH_M), ("mi mile miles", 5280 * FOOT_M),
    )
    for spelling in spellings.split()
}  # fmt: skip
FLOWS = {
    **{name.lower(): unit.m3s for name, unit in FLOW_UNITS.items()},
    **{
        volume + per + time: m3 / seconds
        for volume, m3 in (("l", 0.001), ("m3", 1.0))
        for per in ("", "p", "per")
        for times, seconds in (("s sec", 1), ("min", 60), ("h hr", 3600), ("d day", 86400), ("a y yr year", 31557600))
        for time in times.split()
    },
}
UNITS = {"demand": FLOWS, "flow": FLOWS, **dict.fromkeys(("length", "diameter", "elevation", "head"), LENGTHS)}


def find_field(sheet: Sheet, key: str) -> int | None:
    """The place of the field with one of this quantity's names, alone or before a unit, as in `Length (km)`."""
    place = sheet.find(*FIELDS[key])
    if place is None and key in UNITS and key != "flow":  # a flow would take the place of the simulation
        headings = [plain(heading) for heading in sheet.fields]
        named = (plain(name) + unit for name in FIELDS[key] for unit in UNITS[key])
        return next((headings.index(name) for name in named if name in headings), None)
    return place


def heading_unit(heading: str, key: str) -> str:
    """The unit, of those in `UNITS[key]`, in which a heading ends; or nothing."""
    if plain(heading) in map(plain, FIELDS[key]):  # 'diameter' is no 'dia' in metres
        return ""
    stems = [plain(heading[: end + 1]) for end, letter in enumerate(heading) if letter in " _(["]
    rests = (plain(heading).removeprefix(stem) for stem in (*stems, *map(plain, FIELDS[key])))
    return next((rest for rest in rests if rest in UNITS.get(key, ()) and rest != plain(heading)), "")
