# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_encoder
label: STBC Encoder
category: '[STBC]'
flags: [python]

parameters:
-   id: tx
    label: Tx antennas
    dtype: int
    default: '4'
-   id: code
    label: Code
    dtype: string
    default: ill
    options: [ill, fd-ill, golden, perfect]
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
-   id: mapping
    label: Mapping
    dtype: string
    default: gray
    options: [gray, natural]
    hide: part
-   id: outputs_as
    label: Antenna outputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part

inputs:
-   label: bits
    dtype: byte

outputs:
-   label: tx
    dtype: complex
    multiplicity: ${ tx }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ tx }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ 2 <= tx <= 32 }
- ${ code in ('ill', 'fd-ill', 'perfect') or (code, tx) == ('golden', 2) }
- ${ qam in (4, 8, 16, 32, 64, 256) }
- ${ mapping in ('gray', 'natural') }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.encoder(${tx}, code=${code}, qam=${qam}, mapping=${mapping})

documentation: |-
    Maps bits to QAM symbols, and those to a full-rate space-time code.

    In: one bit per byte. For packed bytes, put Unpack K Bits (K = 8) in front.
    Out: one stream per antenna, at unit mean power. With n antennas, a matrix takes n * n * log2(QAM) bits and lasts n samples.

    Code: ill is information lossless; fd-ill also has full diversity. golden (2 antennas) and perfect add a determinant that does not shrink as the QAM grows.
    Mapping: gray gives fewer bit errors; natural is the paper's.
    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
