# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_packet_decoder
label: STBC Packet Decoder
category: '[STBC]/Link'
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
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
    hide: ${ 'all' if link else 'none' }
-   id: rate
    label: Code rate
    dtype: string
    default: 3/4
    options: [1/3, 1/2, 2/3, 3/4, 5/6]
    hide: ${ 'all' if link else 'none' }
-   id: fec
    label: Puncturing (fec)
    dtype: string
    default: lte
    options: [lte, matched]
    option_labels: [LTE, Matched]
    hide: ${ 'all' if link else 'part' }
-   id: data_matrices
    label: Data matrices
    dtype: int
    default: '8'
    hide: ${ 'all' if link else 'none' }
-   id: fft_size
    label: FFT size
    dtype: int
    default: '64'
    options: ['64', '128', '256', '512', '1024']
    hide: ${ 'all' if link else 'part' }

inputs:
-   label: llrs
    dtype: float

outputs:
-   label: bytes
    dtype: byte
    optional: true
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: report
    optional: true

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.packet_decoder(
            % if link.strip() in ('', 'None'):
            ${tx}, qam=${qam}, rate=${rate}, fec=${fec}, data_matrices=${data_matrices}, fft_size=${fft_size},
            % else:
            ${link},
            % endif
        )

documentation: |-
    Turbo-decodes an STBC PDA Decoder's LLRs, and passes on the packets whose CRC holds. Its settings must be the STBC Packet Encoder's.

    Outputs:
    The bytes that arrived; the same as PDUs; and a report on each burst.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

file_format: 1
