# SPDX-License-Identifier: GPL-3.0-or-later
"""The report's figures, each with what a good link shows in it."""
from typing import Any, Callable, Dict, List, NamedTuple, Optional

import numpy as np

from .._recording.model import Samples
from .overview import Overview
from .statistics import UNMEASURED_DB, Statistics

_GOOD, _BAD = "#1a9641", "#d7191c"
_RANGE_DB = 70  # below the peak, at most
_THROUGHPUT_STEPS, _RESPONSES_SHOWN = 50, 16
_USED_SHARE = 52 / 64  # of a link's band


class Evidence(NamedTuple):
    statistics: Statistics
    overview: Optional[Overview]
    symbols: Samples
    channels: Samples  # [burst, subcarrier, rx, tx]
    subcarriers: Any  # in cycles per sample


class Figure(NamedTuple):
    title: str
    draw: Callable[[Any, Evidence, Dict[str, Any]], None]  # on axes, with the summary
    caption: str
    is_wide: bool = False
    needs: str = ""  # a key of the summary, without whose value there is nothing to show


def _decibels(powers: Any) -> Any:
    return 10 * np.log10(np.maximum(powers, max(np.max(powers) * 10**(-_RANGE_DB / 10), 1e-40)))


def _lines(axes: Any, x: Any, columns: Any, name: str) -> None:
    from matplotlib import colormaps
    count = columns.shape[1]
    for index, column in enumerate(columns.T):
        colour = f"C{index}" if count <= 8 else colormaps["viridis"](index / count)
        named = count <= 8 or index in (0, count // 2, count - 1)
        axes.plot(x, column, color=colour, linewidth=1, marker="." if len(x) < 60 else "",
                  label=f"{name} {index}" if named else None)
    _legend(axes)


def _legend(axes: Any) -> None:
    wide = axes.figure.get_figwidth() > 8
    axes.legend(fontsize=8, ncol=10 if wide else 4, loc="lower center", bbox_to_anchor=(0.5, 1),
                frameon=False,
                columnspacing=1, handlelength=1.2, borderaxespad=0)


def _mark_bursts(axes: Any, statistics: Statistics) -> None:
    if not statistics.bursts:
        return
    times, failed = statistics.timeline("time"), statistics.timeline("packets_bad") > 0
    failed |= statistics.timeline("packets_good") == 0
    for chosen, colour, marker, label in ((~failed, _GOOD, "v", "burst decoded"),
                                          (failed, _BAD, "X", "burst with losses")):
        if chosen.any():
            axes.plot(times[chosen], np.full(chosen.sum(), 0.97), marker, color=colour, markersize=7,
                      markeredgecolor="white", markeredgewidth=0.5 * (len(times) < 150), label=label,
                      transform=axes.get_xaxis_transform())


def _link_edges(overview: Overview) -> Any:
    edges = overview.link_offset + np.array([-0.5, 0.5]) * _USED_SHARE * overview.link_rate
    return ((edges / overview.sample_rate + 0.5) % 1 - 0.5) * overview.sample_rate / 1e3


def _time_span(overview: Overview) -> List[float]:
    half = np.diff(overview.times[:2]).sum() / 2 or 1e-4
    return [overview.times[0] - half, overview.times[-1] + half]


def _waterfall(axes: Any, evidence: Evidence, _: Dict[str, Any]) -> None:
    overview = evidence.overview
    assert overview
    levels = _decibels(overview.powers.mean(axis=1).T)
    floor = np.percentile(levels[:, overview.powers.any(axis=(1, 2))] if overview.powers.any() else levels, 3)
    image = axes.imshow(levels, aspect="auto", origin="lower", vmin=floor, vmax=max(levels.max(), floor + 20),
                        extent=[*_time_span(overview), *(overview.sample_rate * np.array([-5e-4, 5e-4]))])
    axes.figure.colorbar(image, label="dBFS in a bin", pad=0.01)
    for edge in _link_edges(overview):
        axes.axhline(edge, color="white", linestyle="--", linewidth=0.8)
    _mark_bursts(axes, evidence.statistics)
    if evidence.statistics.bursts:
        _legend(axes)
    axes.grid(False)
    axes.set(xlabel="Time (s)", ylabel="Frequency from the centre (kHz)")


def _power(axes: Any, evidence: Evidence, _: Dict[str, Any]) -> None:
    overview = evidence.overview
    assert overview
    powers = overview.powers.sum(axis=2)
    levels = np.where((powers == 0) & powers.any(), np.nan, _decibels(powers))  # where a file has no samples
    low, high = np.nanmin(levels), np.nanmax(levels)
    _mark_bursts(axes, evidence.statistics)
    _lines(axes, overview.times, levels, "antenna")
    axes.set(xlabel="Time (s)", ylabel="dBFS", xlim=_time_span(overview),
             ylim=(min(low, high - 12) - 2, high + 2 + 0.1 * (high - low)))


def _spectrum(axes: Any, evidence: Evidence, _: Dict[str, Any]) -> None:
    overview = evidence.overview
    assert overview
    _lines(axes, overview.frequencies / 1e3, _decibels(overview.powers.mean(axis=0).T), "antenna")
    for edge in _link_edges(overview):
        axes.axvline(edge, color="black", linestyle="--", linewidth=0.8)
    axes.set(xlabel="Frequency from the centre (kHz)", ylabel="dBFS in a bin")
    _at_least(axes, 15)


def _at_least(axes: Any, span: float) -> None:
    """So that a flat line looks flat."""
    low, high = axes.get_ylim()
    more = max(0, span - (high - low)) / 2
    axes.set_ylim(low - more, high + more)


def _constellation(axes: Any, evidence: Evidence, _: Dict[str, Any]) -> None:
    axes.plot(evidence.symbols.real, evidence.symbols.imag, ".", markersize=1.5, alpha=0.4)
    axes.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", xlabel="I", ylabel="Q")


def _over_time(key: str, label: str, name: str = "", span: float = 6, mark: Optional[float] = None
               ) -> Callable[[Any, Evidence, Dict[str, Any]], None]:
    def draw(axes: Any, evidence: Evidence, _: Dict[str, Any]) -> None:
        times, values = evidence.statistics.timeline("time"), evidence.statistics.timeline(key)
        if key == "evm_db":
            values = np.where(values > UNMEASURED_DB, values, np.nan)
        if name:
            _lines(axes, times, 20 * np.log10(values + 1e-6) if key == "singular_values" else values, name)
        else:
            axes.plot(times, values, marker="." if len(times) < 60 or np.isnan(values).any() else "",
                      linewidth=1)
        if mark is not None:
            axes.axhline(mark, color="black", linestyle="--", linewidth=0.8)
        axes.set(xlabel="Time (s)", ylabel=label)
        _at_least(axes, span)
        if key == "doppler_hz":
            axes.set_ylim(bottom=-1)
    return draw


def _packets(axes: Any, evidence: Evidence, _: Dict[str, Any]) -> None:
    times = evidence.statistics.timeline("time")
    for kind, label, colour in ("good", "good", _GOOD), ("bad", "failed", _BAD), ("lost", "skipped", "C1"):
        axes.plot(times, np.cumsum(evidence.statistics.timeline(f"packets_{kind}")), drawstyle="steps-post",
                  color=colour, label=label, marker="." if len(times) < 60 else "")
    _legend(axes)
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="Time (s)", ylabel="Packets so far")


def _raw_ber(axes: Any, evidence: Evidence, summary: Dict[str, Any]) -> None:
    times, rates = evidence.statistics.timeline("time"), evidence.statistics.timeline("raw_ber")
    floor = len(times) / summary["raw_bits"] / 2
    axes.semilogy(times, np.where(rates > 0, rates, np.nan), ".-", linewidth=1, label="measured")
    axes.semilogy(times, np.where(rates == 0, floor, np.nan), "C0v", fillstyle="none", label="no errors")
    _legend(axes)
    axes.set(xlabel="Time (s)", ylabel="Raw bit error rate", ylim=(min(floor / 2, 1e-3), 0.7))


def _throughput(axes: Any, evidence: Evidence, summary: Dict[str, Any]) -> None:
    times, counts = evidence.statistics.timeline("time"), evidence.statistics.timeline("bytes")
    edges = np.arange(0, len(times), -(-len(times) // _THROUGHPUT_STEPS))
    rates = 8e-6 * np.add.reduceat(counts, edges)[:-1] / np.maximum(np.diff(times[edges]), 1e-12)
    axes.stairs(rates, times[edges], baseline=None, linewidth=1.5)
    axes.set(xlabel="Time (s)", ylabel="Mbit/s", ylim=(0, 1.15 * max(rates.max(), 1e-3)))


def _response(axes: Any, evidence: Evidence, summary: Dict[str, Any]) -> None:
    powers = abs(evidence.channels)**2
    levels = _decibels(powers[len(powers) // 2].reshape(len(evidence.subcarriers), -1) / (powers.mean() or 1))
    frequencies = evidence.subcarriers * summary["sample_rate"] / 1e3
    shown = levels[:, ::-(-levels.shape[1] // _RESPONSES_SHOWN)]
    axes.plot(frequencies, shown, color="C0", linewidth=0.6, alpha=0.5)[0].set_label("single antenna pairs")
    axes.plot(frequencies, _decibels(powers.mean(axis=(0, 2, 3)) / (powers.mean() or 1)), "k", label="mean")
    _legend(axes)
    axes.set(xlabel="Frequency from the link's centre (kHz)", ylabel="dB from the mean", ylim=(-30, 15))


def _heat_map(axes: Any, evidence: Evidence, summary: Dict[str, Any]) -> None:
    powers = np.reshape(evidence.statistics.overall("channel_power"), (summary["rx"], -1))
    image = axes.imshow(_decibels(powers / (powers.mean() or 1)), aspect="auto", vmin=-25, vmax=10)
    axes.figure.colorbar(image, label="dB from the mean")
    axes.grid(False)
    for axis in axes.xaxis, axes.yaxis:
        axis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="Transmit antenna", ylabel="Receive antenna")


def _delay_profile(axes: Any, evidence: Evidence, summary: Dict[str, Any]) -> None:
    prefix = summary["link"]["prefix"]
    delays = np.linspace(-0.75 * prefix, 1.25 * prefix, 257)
    # The subcarriers that carry no data are filled in, or their gaps would show as echoes.
    used = evidence.subcarriers
    spacing = np.diff(used).min()
    even = np.arange(used[0], used[-1] + spacing / 2, spacing)
    filling = np.array([np.interp(even, used, row) for row in np.eye(len(used))]).T
    transform = (np.exp(2j * np.pi * np.outer(delays, even)) * np.hanning(len(even) + 2)[1:-1]) @ filling
    profile = sum((abs(transform @ burst.reshape(len(burst), -1))**2).sum(axis=1)
                  for burst in evidence.channels[::1 + len(evidence.channels) // 16])
    axes.plot(delays, _decibels(profile / (np.max(profile) or 1)))
    axes.set(xlabel=f"Delay (samples of {1e6 / summary['sample_rate']:.3g} µs)", ylabel="dB", ylim=(-40, 3))


def _each_antenna(keys: Dict[str, str], label: str, span: float
                  ) -> Callable[[Any, Evidence, Dict[str, Any]], None]:
    def draw(axes: Any, _: Evidence, summary: Dict[str, Any]) -> None:
        for (key, name), marker in zip(keys.items(), "os"):
            axes.plot(summary[key], marker, label=name, fillstyle="full" if marker == "o" else "none")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.set(xlabel="Antenna", ylabel=label)
        _at_least(axes, span)
        _legend(axes)
    return draw


CAPTURE = [
    Figure("Waterfall", _waterfall,
           "The mean over the antennas. Good: bursts fill the band between the dashed "
           "lines evenly, and nothing else is inside it. A horizontal line is a carrier, and a vertical one "
           "that crosses the dashed lines is a pulse or clipping.", True),
    Figure("Power against time", _power,
           "Good: bursts at -30 to -12 dBFS, and 10 dB or more above the pauses. "
           "Near 0 dBFS they clip. Bursts that follow each other closely show as one.", True),
    Figure("Spectrum", _spectrum,
           "Good: every antenna is raised between the dashed lines, with no spike but at "
           "the centre. Dips are the room's echoes, and do no harm.", True)]
QUALITY = [
    Figure("Margin", _over_time("margin_db", "dB", mark=0), "By how much noise and interference could rise "
           "before packets fail. Good: 3 dB or more. Around 0 dB some fail."),
    Figure("EVM", _over_time("symbol_evm_db", "dB"),
           "The error of the symbols behind a linear MMSE equaliser, noise included, where it is known what "
           "was sent. In a square array it is well above the noise alone, and worse than the constellation "
           "below, whose interference the detector has cancelled.", needs="symbol_evm_db"),
    Figure("Raw BER", _raw_ber, "Of the detector, before any help from the turbo decoder. At rate 3/4, the "
           "decoder alone corrects about 0.04, and more in its loop with the detector.", needs="raw_bits"),
    Figure("Distortion", _over_time("evm_db", "dB against the signal", span=10),
           "What comes with the signal, without the noise. Good: below -15 dB for 4-QAM, and -22 dB for "
           "16-QAM. Bursts in which none was measured have no point.", needs="distortion_db"),
    Figure("Throughput", _throughput, "Of the packets that arrived. Good: level."),
    Figure("SNR per antenna", _over_time("snr_db", "dB", "antenna"),
           "Good: steady, and alike within about 6 dB. "
           "At rate 3/4, 4-QAM needs 5 to 8 dB, and 16-QAM about 14 dB."),
    Figure("Packet losses over time", _packets, "Good: only the green line rises."),
    Figure("Constellation", _constellation, "The symbols as the detector sees them. Good: separate clouds. "
           "Clouds that touch can still decode.")]
CHANNEL = [
    Figure("Channel heat map", _heat_map,
           "The power of each path between two antennas. Good: mottled, within "
           "about 10 dB. A dark row or column is a weak antenna; a bright diagonal is normal over cables."),
    Figure("Channel singular values", _over_time("singular_values", "dB", "value"),
           "Good: the last is within "
           "22 dB of the first at 4 antennas, and 34 dB at 16. Far lower ones mean too little scattering."),
    Figure("Response against frequency", _response, "The mean over all bursts and antennas, and up to 16 "
           "pairs of antennas in one burst. Good: a mean within about 3 dB. Single pairs may dip deeply."),
    Figure("Delay profile", _delay_profile, "Good: all that is within 20 dB of the peak spans less than the "
           "cyclic prefix. One path alone is about 6 samples wide there."),
    Figure("Doppler", _over_time("doppler_hz", "Hz", span=20), "How fast the channel moves; 0 if it does not "
           "measurably. Good: below 50 Hz. A walking person gives 10 to 25 Hz at 2.4 GHz."),
    Figure("Each antenna's delay", _each_antenna({"rx_delay": "receive", "tx_delay": "transmit"},
                                                 "Samples from the mean", 4),
           "Good: within 2 samples. A step between groups is a board that started on another clock edge."),
    Figure("Each antenna's level", _each_antenna({"rx_gain_db": "receive", "tx_gain_db": "transmit"},
                                                 "dB from the others", 12),
           "Good: within 6 dB. One that is 20 dB down has a loose cable or the wrong port.")]


def figures_for(evidence: Evidence, summary: Dict[str, Any]) -> Dict[str, List[Figure]]:
    """Under their headings; only those that there is something to show in."""
    heard = bool(evidence.statistics.bursts)
    lacking = ([_constellation] * (not len(evidence.symbols))
               + [_throughput] * (evidence.statistics.bursts < 2)
               + [_delay_profile, _response] * (not len(evidence.channels)))
    groups = {"The capture": CAPTURE * (evidence.overview is not None), "The link's quality": QUALITY * heard,
              "The channel and the antennas": CHANNEL * heard}
    return {heading: [figure for figure in figures if figure.draw not in lacking
                      and (not figure.needs or summary.get(figure.needs))]
            for heading, figures in groups.items() if figures}
