"""One date as people write it, with or without a time of day."""

import re
from datetime import datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")

_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:size]: number for number, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_MOMENT = re.compile(
    r"(?P<date>.+?)(?:(?:t|,? |:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>am|pm)? ?(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?)?"
)
_FIELD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")
_LAST_SHORT_YEAR = 68  # as in POSIX: 68 is 2068, and 69 is 1969


def date_readings(text: str) -> dict[str, datetime]:
    """Return what lower-case text means under each order that can read it. A plain date means the same under all.

    A clock time stays as written, whatever its time zone.
    """
    match = _MOMENT.fullmatch(text)
    if match is None or (time := _time_of_day(match)) is None or re.search(r"[^\w\s/.,-]", match["date"]):
        return {}
    fields = [number or word for number, word in _FIELD.findall(match["date"])]
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]] if fields[0][:2] in ("18", "19", "20") else []
    if len(fields) != 3:
        return {}
    days = {order: day + time for order in ORDERS if (day := _day(**dict(zip(order, fields, strict=True))))}
    plain = any(len(field) == 4 for field in fields if field.isdigit()) and not (
        "".join(fields).isdigit() and len(fields[2]) == 4
    )
    return dict.fromkeys(ORDERS, *days.values()) if plain and len(days) == 1 else days


def _day(y: str, m: str, d: str) -> datetime | None:
    if len(y) not in (2, 4) or len(d) > 2 or (m.isdigit() and len(m) > 2):
        return None
    try:
        century = 0 if len(y) == 4 else 2000 if int(y) <= _LAST_SHORT_YEAR else 1900
        return datetime(century + int(y), MONTHS.get(m) or int(m), int(d))
    except ValueError:
        return None


def _time_of_day(match: re.Match[str]) -> timedelta | None:
    hour, minute, second = (float((match[part] or "0").replace(",", ".")) for part in ("hour", "minute", "second"))
    if hour > (12 if match["half"] else 23) or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    return timedelta(hours=hour, minutes=minute, seconds=second)
