# SPDX-License-Identifier: GPL-3.0-or-later
"""What the user says of a USRP array."""
from dataclasses import dataclass
from typing import Optional, Sequence, Tuple, Union

Gain = Union[float, str, None]

# UHD advises at least half of the range. With 30 dB of attenuation, this is also safe on a cable.
DEFAULT_GAIN = "60%"


@dataclass(frozen=True)
class ArraySettings:
    devices: Tuple[str, ...]
    antennas: int
    sample_rate: float
    frequency: float
    gain: Gain
    antenna: str
    subdev: str
    clock_source: str
    time_source: str
    lo_offset: Optional[float]

    def __post_init__(self) -> None:
        if not self.devices or not 1 <= self.antennas <= 64 or self.antennas % len(self.devices):
            raise ValueError(f"antennas is {self.antennas}; allowed: 1 to 64, and the same number on each of "
                             f"the {len(self.devices)} devices")
        if len(set(self.devices)) < len(self.devices):
            raise ValueError(f"devices is {self.devices}; allowed: a different address or serial for each")
        if not self.frequency:
            raise ValueError("frequency is not set; allowed: the carrier in Hz, on a band that you may use")
        for name in "sample_rate", "frequency":
            if not 1 <= getattr(self, name) <= 1e12:
                raise ValueError(f"{name} is {getattr(self, name)}; allowed: 1 to 1e12 Hz")
        gain_in_db(self.gain, 0, 0)

    @property
    def channels(self) -> range:
        return range(self.antennas // len(self.devices))


def split_devices(devices: Union[str, Sequence[str]]) -> Tuple[str, ...]:
    texts = [devices] if isinstance(devices, str) else devices
    return tuple(part.strip() for text in texts for part in text.split(";"))


def gain_in_db(gain: Gain, lowest: float, highest: float) -> float:
    """A gain is in dB, or a share of this range, such as "60%"."""
    text = str(DEFAULT_GAIN if gain is None else gain).strip()
    try:
        number = float(text.removesuffix("%") if text.endswith("%") else text.lower().removesuffix("db"))
        if not text.endswith("%"):
            return number
        if 0 <= number <= 100:
            return min(highest, lowest + number / 100 * (highest - lowest))
    except ValueError:
        pass
    raise ValueError(f"gain is {gain!r}; allowed: dB, or a share of the range from 0% to 100%")
