# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_pilot_inserter
label: STBC Pilot Inserter
category: '[STBC]'
flags: [python]

parameters:
-   id: tx
    label: Tx antennas
    dtype: int
    default: '4'
-   id: data_matrices
    label: Data matrices
    dtype: int
    default: '8'

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ tx }

outputs:
-   label: tx
    dtype: complex
    multiplicity: ${ tx }

asserts:
- ${ 2 <= tx <= 32 }
- ${ 1 <= data_matrices <= 1024 }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.pilot_inserter(${tx}, ${data_matrices})

documentation: |-
    Builds frames: one pilot matrix, then the given number of data matrices.

    A frame lasts (1 + Data matrices) * Tx antennas samples, and the channel should hold still for that long. Input that ends inside a frame is dropped, with a warning.

file_format: 1
