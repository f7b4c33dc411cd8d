"""The codes of EPANET's toolkit that we use, as in its `epanet2_enums.h`."""

from enum import IntEnum


class Count(IntEnum):
    """What `EN_getcount` counts."""

    NODES = 0
    LINKS = 2


class NodeType(IntEnum):
    """What `EN_getnodetype` gives."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkType(IntEnum):
    """What `EN_getlinktype` gives. Higher codes are valves."""

    CHECKED_PIPE = 0
    PIPE = 1
    PUMP = 2


class PumpType(IntEnum):
    """What `EN_getpumptype` gives. Higher codes are pumps with a curve."""

    CONSTANT_POWER = 0


class NodeValue(IntEnum):
    """What `EN_getnodevalue` reads."""

    ELEVATION = 0
    EMITTER_COEFFICIENT = 3
    INITIAL_LEVEL = 8
    OUTFLOW = 9  # EN_DEMAND, which includes emitters and leaks; for a tank, its net inflow
    HEAD = 10
    PRESSURE = 11
    INITIAL_VOLUME = 14
    MIXING_MODEL = 15
    MIXING_ZONE_VOLUME = 16
    MIN_VOLUME = 18
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    VOLUME = 24
    MAX_VOLUME = 25
    CAN_OVERFLOW = 26
    CUSTOMERS_DEMAND = 31  # EN_DEMANDFLOW, since 2.3


class LinkValue(IntEnum):
    """What `EN_getlinkvalue` reads."""

    DIAMETER = 0
    LENGTH = 1
    INITIAL_STATUS = 4
    FLOW = 8
    STATUS = 11
    SETTING = 12


class SavedStatus(IntEnum):
    """A link's status in the hydraulics file. From `OPEN` upwards it lets water through."""

    OPEN = 3


class Time(IntEnum):
    """What `EN_gettimeparam` reads, in seconds."""

    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    START_CLOCK = 10


class Option(IntEnum):
    """What `EN_getoption` reads."""

    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_LOSS_FORMULA = 7
    DAMP_LIMIT = 17


class HeadLoss(IntEnum):
    """The values of `Option.HEAD_LOSS_FORMULA`."""

    HAZEN_WILLIAMS = 0
    DARCY_WEISBACH = 1
    CHEZY_MANNING = 2


class Statistic(IntEnum):
    """What `EN_getstatistic` says of the step just solved."""

    RELATIVE_ERROR = 1


class Start(IntEnum):
    """How `EN_initH` begins a run."""

    SAVING = 1  # into the hydraulics file


class ErrorCode(IntEnum):
    """What a call returns. Codes up to `LAST_WARNING` are no errors."""

    LAST_WARNING = 100
    UNSOLVABLE = 110
    ERRORS_IN_INPUT = 200
    DUPLICATE_ID = 215
    TANK_LEVELS = 225
    PUMP_WITHOUT_CURVE = 226
    PUMP_CURVE = 227
    CURVE_NOT_RISING = 230
    CURVE_WITHOUT_POINTS = 231
    UNCONNECTED_NODES = 233
    UNCONNECTED_NODE = 234
    FIRST_OF_FILES = 301
    LAST_OF_FILES = 309
