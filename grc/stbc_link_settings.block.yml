# SPDX-License-Identifier: GPL-3.0-or-later
id: variable_stbc_link_settings
label: STBC Link Settings
category: '[STBC]'
flags: [show_id, python]

parameters:
-   id: tx
    label: Tx antennas
    dtype: int
    default: '4'
-   id: rx
    label: Rx antennas
    dtype: int
    default: '4'
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
-   id: rate
    label: Code rate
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
-   id: data_matrices
    label: Data matrices
    dtype: int
    default: '8'
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1.25e6'
-   id: code
    label: Code
    dtype: string
    default: ill
    options: [ill, fd-ill, golden, perfect, vblast]
    hide: part
-   id: mapping
    label: Mapping
    dtype: string
    default: gray
    options: [gray, natural]
    hide: part
-   id: fft_size
    label: FFT size
    dtype: int
    default: '64'
    options: ['64', '128', '256', '512', '1024']
    hide: part
-   id: prefix
    label: Prefix (samples; 0 is FFT/4)
    dtype: int
    default: '0'
    hide: part

value: ${ stbc.link_settings(tx, rx, qam, rate, data_matrices, code, mapping, fft_size, prefix or None, sample_rate, fec) }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    var_make: |-
        self.${id} = ${id} = stbc.link_settings(${tx}, ${rx}, ${qam}, ${rate}, ${data_matrices}, ${code}, ${mapping}, ${fft_size}, (${prefix}) or None, ${sample_rate}, ${fec})
    callbacks:
    - |-
        self.set_${id}(stbc.link_settings(${tx}, ${rx}, ${qam}, ${rate}, ${data_matrices}, ${code}, ${mapping}, ${fft_size}, (${prefix}) or None, ${sample_rate}, ${fec}))

documentation: |-
    The settings that a link's blocks share. Type its ID into each block's Link settings. Other fields can use its parts, such as link.rx.

    Data matrices:
    Code matrices per pilot, and so per burst. More are more efficient; fewer tolerate more Doppler.

    Puncturing:
    Matched needs less SNR than LTE in a square array, but more CPU time.

file_format: 1
