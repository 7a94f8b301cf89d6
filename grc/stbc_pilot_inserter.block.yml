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
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ tx }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: data
    dtype: complex
    vlen: ${ tx }
    hide: ${ inputs_as == 'separate' }

outputs:
-   label: tx
    dtype: complex
    multiplicity: ${ tx }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: frames
    dtype: complex
    vlen: ${ tx }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ 2 <= tx <= 32 }
- ${ 1 <= data_matrices <= 1024 }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.pilot_inserter(${tx}, ${data_matrices})

documentation: |-
    Builds frames: one pilot matrix, and then Data matrices code matrices.

    A frame lasts (1 + Data matrices) * Tx antennas samples, and the channel must hold that long. The pilot has the data's power on every antenna.
    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
