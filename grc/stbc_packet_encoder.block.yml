# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_packet_encoder
label: STBC Packet Encoder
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
-   id: input
    label: Input
    dtype: enum
    default: bytes
    options: [bytes, pdus]
    option_labels: [Byte stream, PDUs]
-   id: stream_id
    label: Stream id
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: bytes
    dtype: byte
    hide: ${ input != 'bytes' }
-   domain: message
    id: pdus
    hide: ${ input != 'pdus' }

outputs:
-   label: bits
    dtype: byte

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.packet_encoder(
            % if link.strip() in ('', 'None'):
            ${tx}, qam=${qam}, rate=${rate}, fec=${fec}, data_matrices=${data_matrices}, fft_size=${fft_size},
            % else:
            ${link},
            % endif
            input='${input}', stream_id=${stream_id})

documentation: |-
    Cuts bytes or PDUs into numbered packets with a CRC, and turbo-codes them for an STBC Encoder.

    Input:
    A byte stream goes out when a burst is full, or at its end. A PDU goes out at once.

    Stream id:
    Lets a receiver tell transmissions apart.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

file_format: 1
