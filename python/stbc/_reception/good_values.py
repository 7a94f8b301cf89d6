# SPDX-License-Identifier: GPL-3.0-or-later
"""The range that each of the summary's figures has in a good link."""
import math
from typing import Any, Dict, Tuple

GOOD_MARGIN_DB = 3
GOOD_VALUES = {
    "Rates": "no packet errors", "SNR": "4-QAM needs 5 to 8 dB, 16-QAM about 14; antennas within 6 dB",
    "Level": "-30 to -12 dBFS", "Offsets": "carrier within 10% of the sample rate, clock within 50 ppm",
    "Channel": "condition below 22 dB at 4 antennas, 34 at 16; Doppler below 50 Hz; delays within the prefix",
    "Quality": "margin over 3 dB, distortion below -22 dB, interference below -20 dB"}


def outside_their_range(row: str, summary: Dict[str, Any]) -> Tuple[str, ...]:
    """Return the words that those of a row's values begin with. A row of one value has ""."""
    link, snrs_db, levels_db = summary["link"], summary["snr_db"], summary["power_db"]
    lacks_snr = "low_snr" in summary["causes"]
    outside = {
        "Rates": {"packet error": summary["per"]},
        "SNR": {"": lacks_snr or max(snrs_db) - min(snrs_db) > 6},
        "Level": {"": min(levels_db) < -30 or max(levels_db) > -12},
        "Offsets": {"carrier": abs(summary["carrier_offset_hz"]) > 0.1 * summary["sample_rate"],
                    "clock": abs(summary["clock_offset_ppm"]) > 50},
        "Channel": {"condition": summary["condition_db"] > 10 + 20 * math.log10(link["tx"]),
                    "Doppler": summary["doppler_hz"] > 50, "delays": summary["delay_span"] > link["prefix"]},
        "Quality": {"margin": summary["margin_db"] < GOOD_MARGIN_DB, "distortion": summary["evm_db"] > -22,
                    "interference": summary["interference_db"] > -20}}
    return tuple(word for word, is_outside in outside[row].items() if is_outside)
