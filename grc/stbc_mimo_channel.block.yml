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
    label: Noise variance (linear)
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
    label: Paths (samples, dB)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if str(paths) != '[]' else 'part' }
    category: Impairments
-   id: tx_delays
    label: Tx delays (samples)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if str(tx_delays) != '[]' else 'part' }
    category: Impairments
-   id: rx_delays
    label: Rx delays (samples)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if str(rx_delays) != '[]' else 'part' }
    category: Impairments
-   id: tx_gains_db
    label: Tx gains (dB)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if str(tx_gains_db) != '[]' else 'part' }
    category: Impairments
-   id: rx_gains_db
    label: Rx gains (dB)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if str(rx_gains_db) != '[]' else 'part' }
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
    label: DC power (linear)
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
    hide: ${ 'none' if str(interferers) != '[]' else 'part' }
    category: Impairments
-   id: iq_image_db
    label: IQ image (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if iq_image_db is None else 'none' }
    category: Impairments
-   id: saturation
    label: Saturation (amplitude)
    dtype: real
    default: '0'
    hide: ${ 'none' if saturation else 'part' }
    category: Impairments
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1.25e6'
    hide: ${ 'all' if link else 'part' }
    category: Impairments

inputs:
-   label: tx
    dtype: complex
    multiplicity: ${ getattr(link, 'tx', tx) }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'tx', tx)) }
    hide: ${ inputs_as == 'separate' }

outputs:
-   label: rx
    dtype: complex
    multiplicity: ${ getattr(link, 'rx', rx) }
    hide: ${ outputs_as != 'separate' }
-   label: h
    dtype: complex
    optional: true
    hide: ${ outputs_as != 'separate' or coherence == 0 }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'rx', rx), 'h' if outputs_as == 'with_h' else '') }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ stbc._companion.check() }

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
    A fading MIMO channel with noise, and optionally the faults of real radios. The same seed gives the same output.

    SNR:
    Per receive antenna. It can change while running. A noise variance other than None replaces it.

    Coherence:
    Samples between new channel matrices; 0 is never. None suits the block that feeds the channel.

    Paths:
    A list of (delay, gain), such as [(0, 0), (2.3, -3)].

    Interferers:
    A list such as [{"power": 0.25, "frequency": 47e3, "bandwidth": 0}]. Add "on" and "period", in seconds, for pulses.

    Output h:
    The matrices used, for a decoder that knows the channel. It needs a channel without impairments.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
