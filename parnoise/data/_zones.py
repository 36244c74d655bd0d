"""Find a time zone for timestamps that carry only their offsets from UTC."""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Either
from parnoise.exceptions import DataError

_POPULOUS = (
    *(f"Europe/{city}" for city in ("Berlin", "London", "Athens")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Sao_Paulo")),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)


def zone_for_offsets(instants: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> dt.tzinfo:
    """Return a zone that has each offset at its UTC instant.

    A pandas index has one zone, so daylight saving needs a named one. Any zone that matches
    gives the same local clock over the data; the populous ones are tried first.
    """
    if offsets.nunique() == 1:
        return dt.timezone(offsets[0].to_pytimedelta())
    order = np.argsort(instants)
    changes = np.flatnonzero(np.diff(offsets.to_numpy()[order]))[:6]
    probes = [(instants[i].to_pydatetime(), offsets[i]) for i in order[np.r_[changes, changes + 1]]]
    wall = instants.tz_localize(None) + offsets
    for name in [*_POPULOUS, *sorted(zoneinfo.available_timezones())]:
        zone = zoneinfo.ZoneInfo(name)
        plausible = all(instant.astimezone(zone).utcoffset() == shift for instant, shift in probes)
        if plausible and (instants.tz_convert(zone).tz_localize(None) == wall).all():
            return zone
    raise DataError(
        "The timestamps' offsets from UTC change in a way that matches no time zone. Name the "
        "zone: ",
        Advice("timezone"),
        Either(python=" in read_series, or pd.to_datetime(times, utc=True).tz_convert(zone)"),
        ".",
    )


def home_zone(dates: pd.DatetimeIndex) -> dt.tzinfo | None:
    """Return the zone whose midnights these sorted dates are, if they were converted to UTC.

    That shows in a time of day that follows summer time, or in months that begin a few hours early.
    """
    if dates[1] - dates[0] < pd.Timedelta(hours=23) or str(dates.tz) not in ("UTC", "None"):
        return None
    wall = dates.tz_localize(None)
    midnight = (wall + pd.Timedelta(hours=13)).normalize()
    offsets = midnight - wall
    distinct = offsets.unique()
    if len(distinct) > 3 or (distinct % pd.Timedelta(minutes=15)).to_numpy().any():
        return None
    early = pd.Timedelta(0) < distinct[0] != pd.Timedelta(hours=12)
    if len(distinct) == 1 and not (dates.tz and early and (midnight.day == 1).all()):
        return None
    if distinct.max() - distinct.min() > pd.Timedelta(hours=1):
        return None
    try:
        return zone_for_offsets(wall.tz_localize("UTC"), offsets)
    except DataError:
        return None
