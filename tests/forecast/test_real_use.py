"""The card from the Sony LFP cells, under real profiles and a real climate."""

import numpy as np
import pytest

import bayesage


@pytest.mark.slow
def test_every_real_profile_ages_faster_in_a_hotter_climate(real_data):
    card, folder = bayesage.card("sony-lfp"), real_data / "usage"
    profiles = sorted(folder.glob("soc_*.csv"))
    assert profiles
    for profile in profiles:
        use = {"profile": profile, "climate": folder / "climate_tmy_hourly.csv", "years": 10, "draws": 200}
        hot, mild = (card.forecast(**use, climate_column=place).paths for place in ("phoenix_c", "seattle_c"))
        assert np.isfinite([hot, mild]).all()
        assert 0.5 < np.median(hot[:, -1]) < np.median(mild[:, -1]) < 1, profile.name
