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
- ${ link is None or isinstance(link, stbc.link_settings) }
- ${ 2 <= tx <= 32 }
- ${ qam in (4, 8, 16, 32, 64, 256) }
- ${ 0.33 <= eval(rate) <= 0.9 }
- ${ fec in ('lte', 'matched') }
- ${ 1 <= data_matrices <= 1024 }
- ${ fft_size in (64, 128, 256, 512, 1024) }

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
    Decodes the STBC PDA Decoder's LLRs, and passes on the packets whose CRC holds. The settings must be the packet encoder's.

    Link settings: the ID of an STBC Link Settings block, which then stands for the settings that blocks share.
    bytes: what arrived, in order. A tag "offset" follows each loss.
    pdus: each complete PDU, or each packet of a byte stream.
    report: a dictionary for each burst, also when its CRCs fail. The STBC Link Monitor shows it.

file_format: 1
