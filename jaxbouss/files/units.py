"""The unit that a column's header states."""

import re

from jaxbouss.files.table import Column

LENGTHS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
UNITS = LENGTHS | {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
FOREIGN_UNITS = ("ft", "feet", "inch", "inches", "volt", "volts", "days")
_SPELLINGS = {"millimet": "mm", "centimet": "cm", "kilomet": "km", "met": "m", "millisec": "ms", "sec": "s"}
_SPELLINGS |= {"minute": "min", "hour": "h"}
_SUFFIX = re.compile(r"(.*?)\s*(?:[(\[]\s*([^\W\d][^()\[\]]*?)\s*[)\]]|[_/ ]([a-z]+))")


def name_and_unit(column: Column) -> tuple[str, str]:
    name, unit = column.name.lower(), column.unit
    match = _SUFFIX.fullmatch(name) if len(name) < 200 else None
    # Unbracketed, an h or a min after a name is more often a depth or a minimum than a unit of time.
    if match and (match[2] or match[3] in {*UNITS, *FOREIGN_UNITS} - {"h", "min"}):
        name, unit = match[1], short_unit(unit) or match[2] or match[3]
    return name, short_unit(unit)


def short_unit(unit: str) -> str:
    unit = re.split(r"\s*/\s*s\b|\s", unit.lower().strip("()[] "))[0]
    return next((short for start, short in _SPELLINGS.items() if unit.startswith(start)), unit)
