# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_channel_estimator
label: STBC Channel Estimator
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
-   id: data_matrices
    label: Data matrices
    dtype: int
    default: '8'
-   id: noise_variance
    label: Noise variance
    dtype: real
    default: '0.1'

inputs:
-   label: rx
    dtype: complex
    multiplicity: ${ rx }

outputs:
-   label: data
    dtype: complex
    multiplicity: ${ rx }
-   label: h
    dtype: complex
-   label: noise
    dtype: float
    optional: true
-   label: error
    dtype: float
    optional: true

asserts:
- ${ 2 <= tx <= 32 }
- ${ 1 <= rx <= 64 }
- ${ 1 <= data_matrices <= 1024 }
- ${ noise_variance >= 0 }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.channel_estimator(${tx}, ${rx}, ${data_matrices}, ${noise_variance})
    callbacks:
    - |-
        set_noise_variance(${noise_variance})

documentation: |-
    Takes the pilot off each frame and estimates the channel from it (MMSE). The first sample must start a frame.

    Connect all outputs, in order, to the STBC PDA Decoder. Per frame, they carry:
    data: the data matrices.
    h: the estimate, Rx * Tx values, row by row.
    noise: the noise variance.
    error: the error variance of each entry of h.

    Noise variance: of one complex sample, in the input's own scale. It can change while running, also by a tag "noise_variance" on input 0.

file_format: 1
