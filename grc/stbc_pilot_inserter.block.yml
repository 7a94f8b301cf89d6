# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_pilot_inserter
label: STBC Pilot Inserter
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
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part
-   id: tx
    label: Tx antennas
    dtype: int
    default: '4'
    hide: ${ 'all' if link else 'none' }
-   id: data_matrices
    label: Data matrices
    dtype: int
    default: '8'
    hide: ${ 'all' if link else 'none' }

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ getattr(link, 'tx', tx) }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: data
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'tx', tx)) }
    hide: ${ inputs_as == 'separate' }

outputs:
-   label: tx
    dtype: complex
    multiplicity: ${ getattr(link, 'tx', tx) }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: frames
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'tx', tx)) }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.pilot_inserter(
            % if link.strip() in ('', 'None'):
            ${tx}, ${data_matrices},
            % else:
            ${link},
            % endif
        )

documentation: |-
    Builds frames: one pilot matrix, and then so many data matrices. The channel must hold for a frame, which is (1 + Data matrices) * Tx antennas samples.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
