# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_ofdm_demodulator
label: STBC OFDM Demodulator
category: '[STBC]/Link'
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
-   id: rx
    label: Rx antennas
    dtype: int
    default: '4'
    hide: ${ 'all' if link else 'none' }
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
    hide: ${ 'all' if link else 'none' }
-   id: prefix
    label: Prefix (samples; 0 is FFT/4)
    dtype: int
    default: '0'
    hide: ${ 'all' if link else 'none' }
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1.25e6'
    hide: ${ 'all' if link else 'none' }
-   id: code
    label: Code
    dtype: string
    default: ill
    options: [ill, fd-ill, golden, perfect]
    hide: ${ 'all' if link else 'part' }
    category: Header
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
    hide: ${ 'all' if link else 'part' }
    category: Header
-   id: mapping
    label: Mapping
    dtype: string
    default: gray
    options: [gray, natural]
    hide: ${ 'all' if link else 'part' }
    category: Header
-   id: rate
    label: Code rate
    dtype: string
    default: 3/4
    options: [1/3, 1/2, 2/3, 3/4, 5/6]
    hide: ${ 'all' if link else 'part' }
    category: Header
-   id: fec
    label: Puncturing (fec)
    dtype: string
    default: lte
    options: [lte, matched]
    option_labels: [LTE, Matched]
    hide: ${ 'all' if link else 'part' }
    category: Header

inputs:
-   label: rx
    dtype: complex
    multiplicity: ${ getattr(link, 'rx', rx) }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'rx', rx)) }
    hide: ${ inputs_as == 'separate' }

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ getattr(link, 'rx', rx) }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: frames
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'rx', rx)) }
    hide: ${ outputs_as == 'separate' }
-   domain: message
    id: report
    optional: true
-   domain: message
    id: notice
    optional: true

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.ofdm_demodulator(
            % if link.strip() in ('', 'None'):
            ${tx}, ${rx}, ${data_matrices}, ${fft_size}, (${prefix}) or None, code=${code}, qam=${qam},
            mapping=${mapping}, rate=${rate}, fec=${fec}, sample_rate=${sample_rate},
            % else:
            ${link},
            % endif
        )

documentation: |-
    Finds bursts, corrects their frequency, phase and timing, and gives their frames to an STBC Channel Estimator. For a real link, use the STBC Receiver instead.

    Header:
    A burst with other values than these is reported as a wrong setting.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
