# SPDX-License-Identifier: GPL-3.0-or-later
id: variable_stbc_turbo_encoder_def
label: STBC Turbo Encoder Definition
category: '[STBC]/Coding'
flags: [show_id, python]

parameters:
-   id: value  # Companion needs a value to show for a variable
    dtype: raw
    default: '"turbo"'
    hide: all
-   id: frame_bits
    label: Frame bits
    dtype: int
    default: '6144'
-   id: rate
    label: Rate
    dtype: string
    default: 3/4
    options: [1/3, 1/2, 2/3, 3/4, 5/6]
-   id: fec
    label: Puncturing (fec)
    dtype: string
    default: lte
    options: [lte, matched]
    option_labels: [LTE, Matched]
    hide: part
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
    hide: ${ 'part' if fec == 'matched' else 'all' }
-   id: interleave
    label: Bit interleaver
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

value: ${ value }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    var_make: self.${id} = ${id} = stbc.turbo_encoder(${frame_bits}, ${rate}, ${interleave}, fec=${fec}, qam=${qam})

documentation: |-
    The LTE turbo code, as the Encoder Object of one stock FEC encoder block.

    Frame bits:
    For the streaming blocks. The tagged and async ones take any length; keep their MTU a byte above the longest.

    Puncturing:
    Keep LTE, unless your detector iterates with the decoder.

    Bit interleaver:
    Spreads a codeword over the fading. Without it, the output is LTE's.

file_format: 1
