"""Weather in UTC gives the same ageing as the same weather in local time."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from toy_models import losses, profile

from bayesage import Use
from bayesage.usage.profile import reduced

HOURS = pd.date_range("2001-01-01", periods=240, freq="h")
# Full through the warm afternoon, and empty at night.
SOC = [0.1] * 10 + [0.5] + [0.95] * 8 + [0.5] + [0.1] * 4
DAY = profile(np.arange(24), soc=SOC)
NSRDB = "Source,Longitude,Time Zone,Local Time Zone\nNSRDB,-100,{},-7\nYear,Month,Day,Hour,Minute,Temperature\n"
PARTS = "{at:%Y,%m,%d,%H},30,{t}"
EPW = "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,-33.9,151.2,10,5\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
FILES = {
    "pvgis": (10, "Longitude (decimal degrees): 151.200\nmonth,year\n1,2001\ntime(UTC),T2m\n", "{at:%Y%m%d:%H}10,{t}"),
    "pvgis as epw": (10, EPW, "{at:%Y,%m,%d},{end},0,?,{t},1"),
    "nsrdb in utc": (-7, NSRDB.format(0), PARTS),
    "nsrdb in local time": (0, NSRDB.format(-7), PARTS),
    "a longitude added by hand": (10, "Longitude: 151.2\ntime,temperature_c\n", "{at:%Y-%m-%dT%H:%M}Z,{t}"),
}


@pytest.fixture
def weather(tmp_path):
    def write(ahead=0, top="time,temperature_c\n", row="{at},{t}"):
        heat = 25 + 12 * np.cos(2 * np.pi * (HOURS.hour + ahead - 15) / 24)
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(
            top + "\n".join(row.format(at=at, end=at.hour + 1, t=t) for at, t in zip(HOURS, heat, strict=True))
        )
        return path

    return write


@pytest.mark.parametrize("layout", FILES)
def test_weather_meets_the_profile_in_local_time(weather, layout):
    local = losses(profile=DAY, climate=weather())
    assert losses(profile=DAY, climate=weather(*FILES[layout])) == approx(local, rel=0.002)
    assert losses(profile=DAY, climate=weather(10)) != approx(local, rel=0.03)


def test_a_profile_in_utc_meets_the_weather_at_its_own_hour(weather):
    """Midnight in Sydney is 14:00 UTC, and the weather need not say where it is from."""
    stamps = pd.date_range("2024-05-12 14:00", periods=24, freq="h", tz="UTC")
    logged, in_utc = pd.DataFrame({"timestamp": stamps, "soc": SOC}), weather(10, "time (UTC),temperature_c\n")
    assert losses(profile=logged, climate=in_utc) == approx(losses(profile=DAY, climate=weather()), rel=0.002)


def test_weather_in_utc_from_nowhere_is_warned_of(weather):
    in_utc = weather(10, "time (UTC),temperature_c\n")
    assert "is in UTC" in reduced(Use(profile=DAY, climate=in_utc)).remarks.warnings[0]
    assert not reduced(Use(climate=in_utc)).remarks.warnings
