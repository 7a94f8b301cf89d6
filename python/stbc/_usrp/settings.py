# SPDX-License-Identifier: GPL-3.0-or-later
"""What the user says of a USRP array."""
from dataclasses import dataclass
from typing import Optional, Sequence, Tuple, Union

from .._link.gain import Gain, gain_in_db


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
