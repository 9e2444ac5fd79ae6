"""Reading dates as people write them. A whole column is read in one order of day, month and year."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import Any

from ocp.files.options import DATE_ORDERS

MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {name[:length]: k for k, name in enumerate(MONTHS.split(), 1) for length in (3, 4, 9)}
PIVOT = 69  # as in POSIX, a two-digit year from here on is in the 1900s
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
CLOCK = re.compile(
    r"(?:^|,? |t)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d:?\d\d)?$"
)
NUMERIC = re.compile(r"(\d{1,4})([/.-]) ?(\d\d?)\2 ?(\d{1,4})\.?")
YEAR, DAY, WORD = r"(?P<year>\d{4})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})"
# These forms leave no doubt about the order. A month alone stands for its first day.
PLAIN_FORMS = tuple(
    re.compile(form)
    for form in (
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
        rf"{YEAR}-(?P<month>\d\d)",
        rf"{DAY}[-/. ]*{WORD}[-/., ]*(?P<year>\d{{4}}|\d\d)",
        rf"{WORD}[-/. ]+{DAY}[-/., ]+{YEAR}",
        rf"{YEAR}[-/ ]{WORD}[-/ ]{DAY}",
        rf"{WORD}[-/., ]+{YEAR}",
    )
)
ISO_WEEK = re.compile(r"(\d{4})-?w(\d\d)(?:-?([1-7]))?")

Readings = dict[str, datetime.datetime]


class BadDate(ValueError):
    """What is wrong with the cell at `place` in its column."""

    def __init__(self, place: int, message: str) -> None:
        super().__init__(message)
        self.place = place


def readings(cell: Any) -> Readings:
    """The moment that a cell means, under each order in which it is a date."""
    if isinstance(cell, datetime.datetime):
        return dict.fromkeys(DATE_ORDERS, cell)
    text = _plain(cell)
    clock = CLOCK.search(text)
    found = {}
    for order, (year, month, day) in _parts(text[: clock.start()] if clock else text).items():
        with contextlib.suppress(ValueError):
            date = datetime.date(year, month, day)
            found[order] = datetime.datetime.combine(date, _time_of_day(clock) if clock else datetime.time())
    return found


def is_time_of_day(cell: Any) -> bool:
    """Whether a cell holds a time such as 14:30, and no date."""
    return bool(CLOCK.fullmatch(_plain(cell)))


def _plain(cell: Any) -> str:
    return WEEKDAY.sub("", " ".join(str(cell).lower().removeprefix("'").split()))


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (1900 if int(digits) >= PIVOT else 2000)


def _parts(text: str) -> dict[str, tuple[int, int, int]]:
    """The year, month and day under each order. They may be out of range."""
    if numeric := NUMERIC.fullmatch(text):
        first, _, second, third = numeric.groups()
        if len(first) == 4:
            return dict.fromkeys(DATE_ORDERS, (int(first), int(second), int(third)))
        found = {}
        if len(third) in (2, 4):
            found["day-first"] = _year(third), int(second), int(first)
            found["month-first"] = _year(third), int(first), int(second)
        if len(first) == 2:
            found["year-first"] = _year(first), int(second), int(third)
        return found
    if week := ISO_WEEK.fullmatch(text):
        with contextlib.suppress(ValueError):
            date = datetime.date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
            return dict.fromkeys(DATE_ORDERS, (date.year, date.month, date.day))
    for form in PLAIN_FORMS:
        if match := form.fullmatch(text):
            month = int(match["month"]) if match["month"].isdigit() else MONTH_NUMBERS.get(match["month"], 0)
            return dict.fromkeys(DATE_ORDERS, (_year(match["year"]), month, int(match.groupdict().get("day", 1))))
    return {}


def _time_of_day(clock: re.Match[str]) -> datetime.time:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    zone = clock["zone"] or ""
    offset = "Z" if zone.isalpha() else zone
    return datetime.time.fromisoformat(f"{hour:02}:{clock['minute']}:{clock['second'] or '00'}{offset}")


def possible_dates(cells: Sequence[Any], order: str | None) -> dict[str, list[datetime.datetime]]:
    """A column's dates under each order that reads every cell. Raises `BadDate` if none does."""
    found: dict[str, list[datetime.datetime]] = {key: [] for key in ([order] if order else DATE_ORDERS)}
    for place, cell in enumerate(cells):
        own = readings(cell)
        if not own:
            said = "is empty" if cell == "" else f"holds {cell!r}, which is not a date such as 2022-06-30"
            raise BadDate(place, said)
        if found.keys().isdisjoint(own):
            why = "as was asked" if order else "as the dates above it are"
            raise BadDate(place, f"holds {cell!r}, which is not {next(iter(found))}, {why}")
        found = {key: dates for key, dates in found.items() if key in own}
        for key, dates in found.items():
            dates.append(own[key])
    return {key: _on_one_clock(dates) for key, dates in found.items()}


def dates_in(cells: Sequence[Any], order: str | None) -> list[datetime.datetime]:
    """A column's dates. Raises `BadDate` unless there is just one way to read them."""
    found = possible_dates(cells, order)
    spans = {key: max(dates) - min(dates) for key, dates in found.items()}
    # 13/06/22 and 14/06/22 are days of 2022: hardly anyone puts a short year first and then counts only years.
    if "year-first" in spans and spans["year-first"] > min(spans.values()):
        del found["year-first"]
    (first, dates), *others = found.items()
    for second, rivals in others:
        for place, (date, rival) in enumerate(zip(dates, rivals, strict=True)):
            if date != rival:
                raise BadDate(
                    place,
                    f"holds {cells[place]!r}, which could be {date:%d %B %Y} or {rival:%d %B %Y}. "
                    f"Say which with date_order={first!r} or {second!r} (--date-order)",
                )
    return dates


def _on_one_clock(dates: list[datetime.datetime]) -> list[datetime.datetime]:
    """Without time zones. Daily data stay whole days apart when summer time begins; others keep their true gaps."""
    if len({date.time() for date in dates}) > 1 and all(date.tzinfo for date in dates):
        zone = datetime.timezone(min(dates).utcoffset() or datetime.timedelta())
        dates = [date.astimezone(zone) for date in dates]
    return [date.replace(tzinfo=None) for date in dates]


def iso(date: datetime.datetime) -> str:
    """A date as 2022-06-01, with its time unless that is midnight."""
    return date.isoformat().removesuffix("T00:00:00")
