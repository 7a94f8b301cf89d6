# SPDX-License-Identifier: GPL-3.0-or-later
"""The tapped delay lines of 3GPP TR 38.901, section 7.7.2."""
from typing import Dict, List, NamedTuple, Optional, Tuple


class Profile(NamedTuple):
    delays: Tuple[float, ...]  # in units of the RMS delay spread
    powers_db: Tuple[float, ...]
    sight_db: Optional[float] = None  # the line of sight's power, on the same scale


PROFILES: Dict[str, Profile] = {
    "tdl-a": Profile(
        (0, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7)),
    "tdl-c": Profile(
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8)),
    "tdl-d": Profile(
        (0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        (-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7), -0.2),
}
DEFAULT_DELAY_SPREAD = 100e-9  # the standard's nominal one
_MAX_DELAY = 1000  # samples


def profile_paths(name: str, delay_spread: float, sample_rate: float
                  ) -> Tuple[List[Tuple[float, float]], float]:
    """Return each path's delay in samples and gain in dB, and the Rician factor."""
    profile = PROFILES.get(str(name).lower())
    if profile is None:
        raise ValueError(f"profile is {name!r}; allowed: {', '.join(PROFILES)}")
    longest = _MAX_DELAY / max(profile.delays) / sample_rate
    if not 0 <= delay_spread < longest:
        raise ValueError(f"delay_spread is {delay_spread}; allowed: 0 to {longest:.3g} seconds")
    scattered = sum(10**(power / 10) for power in profile.powers_db)
    return ([(delay * delay_spread * sample_rate, power)
             for delay, power in zip(profile.delays, profile.powers_db)],
            0 if profile.sight_db is None else 10**(profile.sight_db / 10) / scattered)
