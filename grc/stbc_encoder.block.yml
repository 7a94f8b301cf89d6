# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_encoder
label: STBC Encoder
category: '[STBC]'
flags: [python]

parameters:
-   id: link
    label: Link settings
    dtype: raw
    default: 'None'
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
-   id: code
    label: Code
    dtype: string
    default: ill
    options: [ill, fd-ill, golden, perfect, vblast]
    hide: ${ 'all' if link else 'none' }
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
    hide: ${ 'all' if link else 'none' }
-   id: mapping
    label: Mapping
    dtype: string
    default: gray
    options: [gray, natural]
    hide: ${ 'all' if link else 'part' }

inputs:
-   label: bits
    dtype: byte

outputs:
-   label: tx
    dtype: complex
    multiplicity: ${ getattr(link, 'tx', tx) }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'tx', tx)) }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.encoder(
            % if link.strip() in ('', 'None'):
            ${tx}, code=${code}, qam=${qam}, mapping=${mapping},
            % else:
            ${link},
            % endif
        )

documentation: |-
    Maps bits, one per byte, to QAM symbols, and those to a full-rate space-time code. Each antenna's output has unit power. For packed bytes, put Unpack K Bits in front.

    Code:
    ill keeps all of the channel's capacity. fd-ill, perfect and golden (2 antennas) also have full diversity. vblast is plain spatial multiplexing.

    Mapping:
    gray gives fewer bit errors; natural is the paper's.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
