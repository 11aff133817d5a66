"""The quantities that a table can hold, the ways people head them, and their units.

A header is matched in its compact form: lower case, letters and digits only, with % as ``pct`` and ° as ``deg``.
"""

import re
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple

from bayesage.units import DAYS_PER_YEAR, SECONDS_PER_DAY, ZERO_CELSIUS_K


class Unit(NamedTuple):
    """``value * scale + offset`` is in the dimension's base unit."""

    spellings: str
    scale: float = 1.0
    offset: float = 0.0


_DEGREES = "(?:deg(?:rees?)?|o)?"
UNITS: dict[str, dict[str, Unit]] = {
    "time": {
        "s": Unit("s|secs?|seconds?|h+m(?:m|in)ss?(?:ms)?"),
        "ms": Unit("ms|msec|milliseconds?", 1e-3),
        "minutes": Unit("mins?|minutes?", 60),
        "hours": Unit("h|hrs?|hours?|stunden", 3600),
        "days": Unit("d|days?|tagen?", SECONDS_PER_DAY),
        "weeks": Unit("w|wks?|weeks?|wochen", 7 * SECONDS_PER_DAY),
        "months": Unit("mos?|mths?|months?|monaten?", DAYS_PER_YEAR / 12 * SECONDS_PER_DAY),
        "years": Unit("y|yrs?|years?|jahren?", DAYS_PER_YEAR * SECONDS_PER_DAY),
    },
    "charge": {
        "Ah": Unit("ah|ahrs?|amp(?:ere)?h(?:ou)?rs?"),
        "mAh": Unit("mah|mahrs?|m(?:illi)?amp(?:ere)?h(?:ou)?rs?", 1e-3),
        "kAh": Unit("kah", 1e3),
        "µAh": Unit("uah", 1e-6),
        "As": Unit("as|asec|amp(?:ere)?sec(?:ond)?s?|coulombs?", 1 / 3600),
        "mAs": Unit("mas|masec", 1e-3 / 3600),
        "µAs": Unit("uas", 1e-6 / 3600),
    },
    # Only ratios of these are used, so they need no scale.
    "relative": {"Wh": Unit("[mk]?wh"), "mAh/g": Unit("m?ah(?:per)?(?:k?g|cm2)1?")},
    "fraction": {"fraction": Unit("frac(?:tion)?|pu|ratio|01"), "%": Unit("pct|perc(?:ent(?:age)?)?", 0.01)},
    "temperature": {
        "°C": Unit(f"{_DEGREES}(?:c|celsius|centigrade)"),
        "°F": Unit(f"{_DEGREES}(?:f|fahrenheit)", 5 / 9, -32 * 5 / 9),
        "kelvin": Unit(f"{_DEGREES}(?:k|kelvin)", 1, -ZERO_CELSIUS_K),
    },
    "distance": {"km": Unit("kms?|kilomet(?:er|re)s"), "miles": Unit("mi|miles?", 1.609344)},
    "resistance": {"mΩ": Unit("m(?:illi)?ohms?"), "Ω": Unit("ohms?", 1e3), "µΩ": Unit("(?:u|micro)ohms?", 1e-3)},
    "current": {
        "A": Unit("a|amps?|amperes?"),
        "mA": Unit("ma|m(?:illi)?amp(?:ere)?s?", 1e-3),
        "kA": Unit("ka", 1e3),
        "µA": Unit("ua", 1e-6),
    },
    "voltage": {"V": Unit("v|volts?"), "mV": Unit("mv|m(?:illi)?volts?", 1e-3)},
    "power": {"W": Unit("w|watts?"), "kW": Unit("kw", 1e3), "MW": Unit("mw", 1e6), "mW": Unit("milliwatts?", 1e-3)},
    "speed": {"m/s": Unit("mps|ms1?"), "km/h": Unit("km(?:per)?h1?|kph|kmph", 1 / 3.6), "mph": Unit("mph", 0.44704)},
    "rate": {"C": Unit("c|crate|1h|h1")},
    "count": {"count": Unit("count|cycles?")},
    "text": {},
}


class Quantity(NamedTuple):
    """``patterns`` go from the best header to the weakest. A unit may follow each; ``@`` is a unit that must."""

    dimension: str
    unit: str | None
    patterns: tuple[str, ...]


_ID = "(?:id|identifier|identity(?:number|no)?|name|label|code|barcode|serial(?:number|no)?|sn|key)"
_NO = "(?:no|nr|num|number|index|idx|count)"
_THING = "(?:cell|battery|batt?|pack|module|vehicle|car|zelle)"
_CAP = "(?:capacity|cap|kapazitat|kapazitaet|capacite|容量)"
_OUT = "(?:discharge|discharging|discharged|dischg|disch|dchg|dch|dis|entlade|放电)"
_IN = "(?:charge|charging|chg|cha|ch|lade|充电)"
_TEMP = "(?:temperature|temperatur|temp|温度)"
_AROUND = "(?:ambient|amb|chamber|storage|ageing|aging|age|test|cycling|oven|environment(?:al)?|env|ev|air|outside)"
_SOC = "(?:soc|stateofcharge)"
_MEAN = "(?:mean|avg|average|mid)"
_SET = "(?:tp|set|setpoint)?"
_SINCE = "(?:elapsed|storage|calendar|ageing|aging|total|test|cumulative|run|cell|battery|vehicle|service)"
_AFTER = "(?:passed|elapsed|stored|aged|old|(?:in|of|on)(?:storage|service|test|operation)|sincestart|no|number)"
_LONG_TIME = "(?=sec|min|hour|hr|day|week|month|year|tage|wochen|monate|jahre|stunden)@"
_ELAPSED = (
    "(?:test|total|elapsed|storage|ageing|aging|calendar|cumulative|run|prog)time|program(?:time|duration)|test@"
    "|programmdauer|总时间|测试时间",
    f"{_SINCE}*(?:time|age|zeit|alter){_AFTER}?|{_SINCE}+duration|(?:{_SINCE}|numberof|num|n)?{_LONG_TIME}{_AFTER}?",
    # Landt's DurationD is the length of a discharge, and not in days.
    "(?:t|elapsed|storage|calendar|duration(?!d$))@",
)
_COUNT = "(?:(?:total|cumulative|cum|numberof|noof|num|no|n)?"

QUANTITIES: dict[str, Quantity] = {
    "cell": Quantity(
        "text",
        None,
        (
            f"{_THING}{_ID}",
            f"{_THING}|vin",
            f"{_THING}{_NO}|serial{_NO}?|barcode|sn",
            f"(?:sample|specimen|unit|device|dut|system|asset)(?:{_ID}|{_NO})?",
            f"channel(?:{_ID}|{_NO})?",
            "id|name",
        ),
    ),
    "group": Quantity("text", None, (f"(?:test|cell)?(?:group|condition|protocol|testpoint)(?:{_ID}|{_NO})?",)),
    "replicate": Quantity("text", None, (f"(?:rep|replicate|replica|repetition)(?:{_NO}|id)?",)),
    "days": Quantity("time", "days", _ELAPSED),
    "time_s": Quantity("time", "s", (*_ELAPSED, "t|timeofday|hourof(?:the)?(?:day|year)|cycsecs")),
    "date": Quantity(
        "time",
        None,
        (
            "(?:checkup|test|measurement|reading|rpt)?(?:date(?:and)?(?:time)?|timestamp|datum|zeitstempel)(?:utc|local)?",
            "(?:unix|epoch|dpt|absolute|real|utc|local)time(?:stamp)?|time(?:utc|local)|dateof(?:test|measurement|checkup)",
            "(?:measured|tested|recorded)(?:on|at)|end(?:time|date)|lastchanged|datetimeisostring|绝对时间|systime",
            "starttime|onsetdate|lastupdated",
        ),
    ),
    "start_date": Quantity(
        "time",
        None,
        (
            "(?:(?:test)?start|install(?:ation|ed)?|commission(?:ing|ed)?|inservice|(?:first)?registration|delivery)date",
            "installed|commissioned|(?:manufactur(?:e|ing)|production|build)date",
        ),
    ),
    "efc": Quantity(
        "count",
        "count",
        (
            f"{_COUNT}|time|age|throughput|cycles?|cyclecount)(?:efcs?|fecs?|(?:eq|equiv|equivalent)(?:full)?cycles?|full(?:equivalent)?cycles)",
        ),
    ),
    "cycles": Quantity(
        "count",
        "count",
        (
            f"{_COUNT}|time|age|charge)(?:cycles?|cyc|zyklus|zyklen){_NO}?(?:completed|id)?|numcyclesop|cyclec",
            "totalofcycle|循环(?:号|序号)?",
        ),
    ),
    "throughput_ah": Quantity(
        "charge",
        "Ah",
        ("(?:total|cumulative|cum)?(?:charge|capacity)?throughput", "(?:total|cumulative|cum)?@throughput|total@"),
    ),
    "odometer_km": Quantity("distance", "km", ("odo(?:meter)?(?:reading)?|mileage|(?:total)?distance(?:driven)?", "@")),
    "soh": Quantity(
        "fraction",
        "fraction",
        (
            f"(?:measured|{_CAP}|battery)?(?:soh|stateofhealth|health)[cq]?",
            f"{_OUT}?{_CAP}(?:retention|retained|ratio|rel|relative|norm|normali[sz]ed)|retention|qq0|cc0|qrel|qnorm",
            f"(?:relative|rel|normali[sz]ed|norm|retained){_OUT}?{_CAP}|batteryrelativecapacitytonameplate",
            f"(?:remaining|residual)?{_OUT}?{_CAP}(?:remaining)?@(?:of(?:initial|nominal|rated|bol|new))?|@{_CAP}",
        ),
    ),
    "capacity_loss": Quantity(
        "fraction",
        None,
        (f"(?:relative|rel)?(?:{_CAP}|q|soh)(?:loss|fade|lost|degradation)|lossof{_CAP}", "loss|fade|degradation"),
    ),
    "capacity_ah": Quantity(
        "charge",
        "Ah",
        (
            f"(?:cycle)?{_OUT}{_CAP}|(?:{_CAP}|q)(?:{_OUT}|d)|capagedest|{_OUT}@|@(?:cyc)?(?:{_OUT}|out)",
            f"step{_OUT}{_CAP}",
            f"(?:measured|remaining|actual|cell|usable|residual|checkup|rpt)?{_CAP}",
            "q|@",
            f"net{_CAP}|qq[o0]|qchargedischarge|@(?:accu|bal)",
            f"step(?:net|cumulative)?{_CAP}|@step",
            f"(?:cycle)?{_IN}{_CAP}|{_CAP}(?:{_IN}|c)|q{_IN}",
        ),
    ),
    "capacity_wh": Quantity(
        "relative",
        "Wh",
        (
            f"(?:measured|remaining|usable|{_OUT})?(?:specific|spec|energy)?(?:{_CAP}|q{_OUT})@",
            f"(?:cycle|step)?(?:usable|{_OUT})energy|(?:energy|spe{_CAP})d|energy{_OUT}",
        ),
    ),
    "temperature_c": Quantity(
        "temperature",
        "°C",
        (
            f"{_MEAN}?{_TEMP}{_MEAN}?{_SET}|t@",
            f"{_MEAN}?{_AROUND}{_TEMP}{_SET}|{_TEMP}{_AROUND}|t{_AROUND}|(?:ambient|chamber|{_AROUND}t)@"
            f"|drybulb{_TEMP}?|t2m|tdry|{_TEMP}2m",
            f"{_MEAN}?(?:cell|battery|batt?|pack|surface|aux){_TEMP}(?:t?1)?|(?:{_TEMP}|t)(?:cell|battery|batt?|avg)",
            f"(?:surface)?{_TEMP}t?1|(?:pack)?t1@|(?=deg)@",
        ),
    ),
    "soc_mean": Quantity(
        "fraction",
        "fraction",
        (f"{_MEAN}{_SOC}|{_SOC}{_MEAN}", f"(?:storage|ageing|aging|age|test)?{_SOC}(?:storage|level)?{_SET}"),
    ),
    "soc_min": Quantity("fraction", "fraction", (f"(?:min|minimum|lower){_SOC}|{_SOC}(?:min|low|lower){_SET}",)),
    "soc_max": Quantity("fraction", "fraction", (f"(?:max|maximum|upper){_SOC}|{_SOC}(?:max|high|upper){_SET}",)),
    "soc_window": Quantity("text", None, (f"{_SOC}(?:window|range|limits)(?:pct)?",)),
    "dod": Quantity(
        "fraction", "fraction", (f"{_MEAN}?(?:dod|depthofdischarge|cycledepth|doc|deltasoc|socswing)(?:dod)?{_SET}",)
    ),
    "c_charge": Quantity("rate", "C", (f"(?:age)?{_IN}c?rate|(?:c|c?rate){_IN}{_SET}|{_IN}(?:current)?@",)),
    "c_discharge": Quantity("rate", "C", (f"(?:age)?{_OUT}c?rate|(?:c|c?rate){_OUT}{_SET}|{_OUT}(?:current)?@",)),
    "c_rate": Quantity("rate", "C", ("crate|rate@",)),
    "resistance_mohm": Quantity(
        "resistance", "mΩ", ("(?:dc)?(?:internal)?resistance|dcir|dcr|rdc|innenwiderstand", "ir|(?:r|r0|ri|rint|acir)@")
    ),
    "soc": Quantity(
        "fraction",
        "fraction",
        (
            f"(?:battery|batt?|pack|cell|bms)?{_SOC}|ladezustand",
            "(?:battery|charge)level|percentagecharged|stateofenergy|soe",
        ),
    ),
    "current_a": Quantity(
        "current",
        "A",
        (
            "(?:battery|batt?|pack|cell|measured)?(?:current|cur|strom|电流)(?:measured)?",
            "i@|(?:pack|battery)?(?=m?amp)@",
            "i",
        ),
    ),
    "power_w": Quantity(
        "power",
        "W",
        (
            "(?:battery|batt?|pack|cell|dc|net)?(?:power|leistung)|electricitytofrombattery(?:ac)?",
            "p@|(?=watt|kw|mw)@|electricitytofrombatterydc",
        ),
    ),
    "voltage_v": Quantity(
        "voltage",
        "V",
        (
            "(?:battery|batt?|pack|cell|terminal|measured)?(?:voltage|potential|spannung|电压)(?:measured)?",
            "ecell|ewe|[uv]@|(?:pack|battery)?(?=m?volt)@",
            "[uv]",
        ),
    ),
    "ah": Quantity("charge", "Ah", ("@(?:counter|accu)?|netcapacity|qq[o0]",)),
    "speed_mps": Quantity("speed", "m/s", ("(?:vehicle|target)?(?:speed|velocity|geschwindigkeit)", "(?:v|cyc)@|@")),
    "grade": Quantity("fraction", "fraction", ("(?:road|cyc)?(?:grade|gradient|slope)",)),
    "state": Quantity(
        "text",
        None,
        ("command|stepstate|workmode", "state|md|step(?:type|name|mode)|工步(?:类型|状态)", "status|mode|状态"),
    ),
    "step": Quantity("text", None, ("stepcount", f"step(?:{_NO}|id)?|ns|line|schritt|工步(?:号|序号)?")),
    # Luh and Blank (2024) log every charge and discharge, and mark the check-ups with these.
    "_purpose": Quantity("count", "count", ("cyccondition",)),
    "_charged": Quantity("count", "count", ("cyccharged",)),
    "_ageing": Quantity("count", "count", ("agetype",)),
}
CHARGE_CAPACITY_RANK = len(QUANTITIES["capacity_ah"].patterns) - 1
NET_CAPACITY_RANK = 4
# Up to this rank a capacity counts discharge alone.
DISCHARGE_CAPACITY_RANK = 1
WEAK_CELL_RANK = len(QUANTITIES["cell"].patterns) - 1

# The Chinese words in the patterns above, which show whether a header was decoded rightly.
CHINESE_WORDS = frozenset(re.findall("[\u4e00-\u9fff]{2,}", str(QUANTITIES)))

_SYMBOLS = str.maketrans({"%": "pct", "°": "deg", "ω": "ohm", "μ": "u", "#": "no", "δ": "delta"})
_DIMENSIONLESS = re.compile(r"/\s*1\s*$|[(\[]\s*1\s*[)\]]")


@lru_cache(maxsize=4096)
def compact(text: str) -> str:
    text = unicodedata.normalize("NFKD", text.replace("Â", "").replace("º", "°"))
    text = re.sub(r"(?<![A-Za-z])mW(?![A-Za-z])", "milliwatt", _DIMENSIONLESS.sub("", text))
    return "".join(filter(str.isalnum, text.casefold().translate(_SYMBOLS)))


@lru_cache(maxsize=4096)
def unit_named(text: str, dimension: str) -> str | None:
    """The unit of ``dimension`` that ``text`` spells, if any."""
    if text.strip() == "1" and dimension in ("fraction", "count"):
        return next(iter(UNITS[dimension]))
    key = compact(text)
    return next((name for name, unit in UNITS[dimension].items() if re.fullmatch(unit.spellings, key)), None)


def is_unit(text: str) -> bool:
    return any(unit_named(text, dimension) for dimension in UNITS)


@cache
def expressions(name: str) -> list[tuple[int, re.Pattern[str]]]:
    """A quantity's patterns with their ranks. Whichever group matches is the unit."""
    quantity = QUANTITIES[name]
    unit = "(" + "|".join(unit.spellings for unit in UNITS[quantity.dimension].values()) + ")"
    return [
        (rank, re.compile(f"(?:{pattern.replace('@', f'(?:in)?{unit}')})(?:(?:in)?{unit})?"))
        for rank, pattern in enumerate(quantity.patterns)
    ]
