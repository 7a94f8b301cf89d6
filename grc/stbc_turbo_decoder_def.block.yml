# SPDX-License-Identifier: GPL-3.0-or-later
id: variable_stbc_turbo_decoder_def
label: STBC Turbo Decoder Definition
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
-   id: iterations
    label: Most iterations
    dtype: int
    default: '8'

value: ${ value }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    var_make: self.${id} = ${id} = stbc.turbo_decoder(${frame_bits}, ${rate}, ${interleave}, ${iterations}, fec=${fec}, qam=${qam})

documentation: |-
    The LTE turbo code, as the Decoder Object of one stock FEC decoder block. Give it the encoder's settings. It takes floats that are positive for 1.

file_format: 1
