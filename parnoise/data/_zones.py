"""Find a time zone for timestamps that carry only their offsets from UTC."""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd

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
        "zone: timezone= in read_series (--timezone), or pd.to_datetime(times, utc=True)"
        ".tz_convert(zone)."
    )
