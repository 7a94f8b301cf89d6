# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_mimo_channel
label: STBC MIMO Channel
category: '[STBC]'
flags: [python]

parameters:
-   id: link
    label: Link settings
    dtype: raw
    default: 'None'
-   id: tx
    label: Tx antennas
    dtype: int
    default: '4'
    hide: ${ 'all' if link else 'none' }
-   id: rx
    label: Rx antennas
    dtype: int
    default: '4'
    hide: ${ 'all' if link else 'none' }
-   id: coherence
    label: Coherence (samples)
    dtype: raw
    default: 'None'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '25'
    hide: ${ 'none' if noise_variance is None else 'all' }
-   id: noise_variance
    label: Noise variance
    dtype: raw
    default: 'None'
    hide: ${ 'part' if noise_variance is None else 'none' }
-   id: model
    label: Fading
    dtype: enum
    default: iid
    options: [iid, gesbert, file]
    option_labels: [i.i.d. Rayleigh, Gesbert (correlated), From a file]
-   id: gesbert
    label: Gesbert parameters
    dtype: string
    default: ''
    hide: ${ 'none' if model == 'gesbert' else 'all' }
-   id: path
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if model == 'file' else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: paths
    label: Paths
    dtype: raw
    default: '[]'
    hide: ${ 'none' if len(paths) else 'part' }
    category: Impairments
-   id: tx_delays
    label: Tx delays
    dtype: raw
    default: '[]'
    hide: ${ 'none' if len(tx_delays) else 'part' }
    category: Impairments
-   id: rx_delays
    label: Rx delays
    dtype: raw
    default: '[]'
    hide: ${ 'none' if len(rx_delays) else 'part' }
    category: Impairments
-   id: tx_gains_db
    label: Tx gains (dB)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if len(tx_gains_db) else 'part' }
    category: Impairments
-   id: rx_gains_db
    label: Rx gains (dB)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if len(rx_gains_db) else 'part' }
    category: Impairments
-   id: carrier_offset
    label: Carrier offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if carrier_offset else 'part' }
    category: Impairments
-   id: clock_offset
    label: Clock offset (ppm)
    dtype: real
    default: '0'
    hide: ${ 'none' if clock_offset else 'part' }
    category: Impairments
-   id: dc_power
    label: DC power
    dtype: real
    default: '0'
    hide: ${ 'none' if dc_power else 'part' }
    category: Impairments
-   id: linewidth
    label: Linewidth (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if linewidth else 'part' }
    category: Impairments
-   id: doppler
    label: Doppler (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if doppler else 'part' }
    category: Impairments
-   id: profile
    label: Delay profile
    dtype: enum
    default: none
    options: [none, tdl-a, tdl-c, tdl-d]
    option_labels: ['None', TDL-A, TDL-C, TDL-D]
    hide: ${ 'part' if profile == 'none' else 'none' }
    category: Impairments
-   id: delay_spread
    label: Delay spread (s)
    dtype: real
    default: '100e-9'
    hide: ${ 'all' if profile == 'none' else 'none' }
    category: Impairments
-   id: rician_db
    label: Rician factor (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if rician_db is None else 'none' }
    category: Impairments
-   id: interferers
    label: Interferers
    dtype: raw
    default: '[]'
    hide: ${ 'none' if len(interferers) else 'part' }
    category: Impairments
-   id: iq_image_db
    label: IQ image (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if iq_image_db is None else 'none' }
    category: Impairments
-   id: saturation
    label: Amplifier saturation
    dtype: real
    default: '0'
    hide: ${ 'none' if saturation else 'part' }
    category: Impairments
-   id: sample_rate
    label: Sample rate
    dtype: real
    default: '1.25e6'
    hide: ${ 'all' if link else 'part' }
    category: Impairments
-   id: inputs_as
    label: Antenna inputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part
-   id: outputs_as
    label: Antenna outputs
    dtype: enum
    default: separate
    options: [separate, bundle, with_h]
    option_labels: [One each, One bundle, One bundle, with h]
    hide: part

inputs:
-   label: tx
    dtype: complex
    multiplicity: ${ link.tx if link else tx }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(link.tx if link else tx) }
    hide: ${ inputs_as == 'separate' }

outputs:
-   label: rx
    dtype: complex
    multiplicity: ${ link.rx if link else rx }
    hide: ${ outputs_as != 'separate' }
-   label: h
    dtype: complex
    optional: true
    hide: ${ outputs_as != 'separate' or coherence == 0 }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(link.rx if link else rx, 'h' if outputs_as == 'with_h' else '') }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ link is None or isinstance(link, stbc.link_settings) }
- ${ 2 <= tx <= 32 }
- ${ 1 <= rx <= 64 }
- ${ coherence is None or (coherence >= 0 and coherence == int(coherence)) }
- ${ noise_variance is None or noise_variance >= 0 }
- ${ model != 'file' or len(path) > 0 }
- ${ seed >= 0 }
- ${ all(len(path) == 2 for path in paths) }
- ${ len(tx_delays) in (0, link.tx if link else tx) }
- ${ len(rx_delays) in (0, link.rx if link else rx) }
- ${ len(tx_gains_db) in (0, link.tx if link else tx) }
- ${ len(rx_gains_db) in (0, link.rx if link else rx) }
- ${ abs(carrier_offset) <= (link.sample_rate if link else sample_rate) / 2 }
- ${ abs(clock_offset) <= 200 }
- ${ dc_power >= 0 }
- ${ profile == 'none' or len(paths) == 0 }
- ${ delay_spread >= 0 }
- ${ saturation >= 0 }
- ${ linewidth >= 0 }
- ${ 0 <= doppler <= 0.005 * (link.sample_rate if link else sample_rate) }
- ${ sample_rate >= 1 }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.mimo_channel(
            % if link.strip() in ('', 'None'):
            ${tx}, ${rx}, sample_rate=${sample_rate},
            % else:
            ${link},
            % endif
            % if noise_variance == 'None':
            snr_db=${snr_db},
            % else:
            noise_variance=${noise_variance},
            % endif
            coherence=${coherence}, seed=${seed},
            channel=${path if model == 'file' else "'gesbert:' + " + gesbert if model == 'gesbert' else "'iid'"},
            paths=${paths}, tx_delays=${tx_delays}, rx_delays=${rx_delays},
            tx_gains_db=${tx_gains_db}, rx_gains_db=${rx_gains_db}, carrier_offset=${carrier_offset},
            clock_offset=${clock_offset}, dc_power=${dc_power}, linewidth=${linewidth}, doppler=${doppler},
            profile=${None if profile == 'none' else repr(str(profile))},
            delay_spread=${None if profile == 'none' else delay_spread}, rician_db=${rician_db},
            interferers=${interferers}, iq_image_db=${iq_image_db}, saturation=${saturation})
    callbacks:
    - |-
        % if noise_variance == 'None':
        set_snr_db(${snr_db})
        % else:
        set_noise_variance(${noise_variance})
        % endif

documentation: |-
    A MIMO channel with white Gaussian noise, and optionally the faults of real radios. The same seed gives the same output.

    Link settings: the ID of an STBC Link Settings block, which then stands for the settings that blocks share.
    Coherence: samples for which a matrix holds. 0 is one draw for ever, which suits OFDM bursts. None suits the sender: behind the paper's blocks, and with no impairment, it is one frame; otherwise it is one draw.
    SNR: on each receive antenna, for the STBC block that feeds the channel. It can change while running, and an STBC Channel Estimator follows it.
    Noise variance: if it is not None, it replaces the SNR. It is Tx antennas * P / 10**(SNR / 10), where P is each input's power.
    Fading: random entries of unit power, or the matrices [..., rx, tx] of a NumPy, MATLAB or HDF5 file, used in turn and unscaled. If the file has their frequencies, delays or times, they are one channel of unit power.
    Gesbert parameters: those that differ from the paper's, such as range=1000,scatterers=20. The names are frequency, range, scatterers, tx_radius, rx_radius, tx_spread, rx_spread, tx_spacing and rx_spacing, in Hz, metres and degrees.
    h: each matrix used, row by row, for a decoder whose channel is Known. It cannot be connected when an impairment is set.
    Paths: a list of (delay, gain in dB), such as [(0, 0), (2.3, -3)]. Delays are in samples. The antennas' delays and gains are lists with one value for each.
    Delay profile: one of 3GPP's, in place of Paths. Rician factor: the power of a line of sight over that of all the paths.

    Interferers: a list such as [{"power": 0.25}, {"power": 1, "frequency": 47e3, "bandwidth": 0}]. A bandwidth of 0 makes a carrier, and "on" and "period", in seconds, make short hits.

    IQ image: each receive antenna's mirror image, such as -30. Amplifier saturation: the magnitude that the sender cannot exceed; 0 is linear.

    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
