# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_mimo_channel
label: STBC MIMO Channel
category: '[STBC]'
flags: [python]

parameters:
-   id: tx
    label: Tx antennas
    dtype: int
    default: '4'
-   id: rx
    label: Rx antennas
    dtype: int
    default: '4'
-   id: coherence
    label: Coherence (samples)
    dtype: int
    default: '36'
-   id: noise_variance
    label: Noise variance
    dtype: real
    default: '0.1'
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
    label: File (.npy)
    dtype: file_open
    default: ''
    hide: ${ 'none' if model == 'file' else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: tx
    dtype: complex
    multiplicity: ${ tx }

outputs:
-   label: rx
    dtype: complex
    multiplicity: ${ rx }
-   label: h
    dtype: complex
    optional: true

asserts:
- ${ 2 <= tx <= 32 }
- ${ 1 <= rx <= 64 }
- ${ coherence >= 1 }
- ${ noise_variance >= 0 }
- ${ model != 'file' or len(path) > 0 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.mimo_channel(
            ${tx}, ${rx}, ${coherence}, noise_variance=${noise_variance},
            channel=${path if model == 'file' else "'gesbert:' + " + gesbert if model == 'gesbert' else "'iid'"}, seed=${seed})
    callbacks:
    - |-
        set_noise_variance(${noise_variance})

documentation: |-
    A flat block-fading MIMO channel with white Gaussian noise. The same seed gives the same output.

    Coherence: samples for which a matrix holds. One frame is (1 + Data matrices) * Tx antennas samples, or Data matrices * Tx antennas without pilots.
    Noise variance: per receive antenna. For a channel of unit power it is Tx antennas / 10**(SNR / 10). It can change while running.
    Fading: random entries of unit power, or the matrices [..., rx, tx] of a NumPy file, used in turn and unscaled.
    Gesbert parameters: those that differ from the paper's, such as range=1000,scatterers=20. The names are frequency, range, scatterers, tx_radius, rx_radius, tx_spread, rx_spread, tx_spacing and rx_spacing, in Hz, metres and degrees.
    h: each matrix used, row by row. With a coherence of one frame, it feeds a decoder whose channel is Known.

file_format: 1
