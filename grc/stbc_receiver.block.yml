# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_receiver
label: STBC Receiver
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
-   id: tx
    label: Tx antennas (0 is as sent)
    dtype: int
    default: '0'
    hide: ${ 'all' if link else 'none' }
-   id: rx
    label: Rx antennas
    dtype: int
    default: '4'
    hide: ${ 'all' if link else 'none' }
-   id: qam
    label: QAM
    dtype: int
    default: '0'
    options: ['0', '4', '8', '16', '32', '64', '256']
    option_labels: [As sent, '4', '8', '16', '32', '64', '256']
    hide: ${ 'all' if link else 'none' }
-   id: rate
    label: Code rate
    dtype: string
    default: any
    options: [any, 1/3, 1/2, 2/3, 3/4, 5/6]
    option_labels: [As sent, 1/3, 1/2, 2/3, 3/4, 5/6]
    hide: ${ 'all' if link else 'none' }
-   id: fec
    label: Puncturing (fec)
    dtype: string
    default: any
    options: [any, lte, matched]
    option_labels: [As sent, LTE, Matched]
    hide: ${ 'all' if link else 'part' }
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1.25e6'
    hide: ${ 'all' if link else 'none' }
-   id: data_matrices
    label: Data matrices (0 is as sent)
    dtype: int
    default: '0'
    hide: ${ 'all' if link else 'part' }
-   id: code
    label: Code
    dtype: string
    default: any
    options: [any, ill, fd-ill, golden, perfect]
    option_labels: [As sent, ill, fd-ill, golden, perfect]
    hide: ${ 'all' if link else 'part' }
-   id: mapping
    label: Mapping
    dtype: string
    default: any
    options: [any, gray, natural]
    option_labels: [As sent, gray, natural]
    hide: ${ 'all' if link else 'part' }
-   id: fft_size
    label: FFT size
    dtype: int
    default: '0'
    options: ['0', '64', '128', '256', '512', '1024']
    option_labels: [As recorded or 64, '64', '128', '256', '512', '1024']
    hide: ${ 'all' if link else 'part' }
-   id: prefix
    label: Prefix (samples; 0 is FFT/4)
    dtype: int
    default: '0'
    hide: ${ 'all' if link else 'part' }
-   id: detector
    label: Detector
    dtype: string
    default: auto
    options: [auto, pda, pda-fast, pda-ep, ml, las, mmse]
    hide: part
-   id: estimation_passes
    label: Estimation passes
    dtype: int
    default: '2'
    hide: part
-   id: lazy
    label: Stop once decoded
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: expect
    label: Expected file
    dtype: file_open
    default: ''
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: '2'
    hide: part
-   id: rounds
    label: Most rounds (0 is the default)
    dtype: int
    default: '0'
    hide: part
-   id: keep_up
    label: Keep up
    dtype: enum
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: [With a real-time source, Always, Never]
    hide: part
-   id: extras
    label: Extra outputs
    dtype: enum
    default: none
    options: [none, symbols, both]
    option_labels: ['None', Symbols, Symbols and channel]
    hide: part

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
-   label: bytes
    dtype: byte
    optional: true
-   label: symbols
    dtype: complex
    hide: ${ extras == 'none' }
-   label: h
    dtype: complex
    hide: ${ extras != 'both' }
-   domain: message
    id: pdus
    optional: true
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
        stbc.receiver(
            % if link.strip() in ('', 'None'):
            (${tx}) or None, ${rx}, (${qam}) or None, {'any': None}.get(${rate}, ${rate}),
            data_matrices=(${data_matrices}) or None, code={'any': None}.get(${code}, ${code}),
            mapping={'any': None}.get(${mapping}, ${mapping}), fft_size=(${fft_size}) or None,
            prefix=(${prefix}) or None, fec={'any': None}.get(${fec}, ${fec}), sample_rate=${sample_rate},
            % else:
            ${link},
            % endif
            detector=${detector}, estimation_passes=${estimation_passes}, rounds=(${rounds}) or None,
            threads=${threads}, lazy=${lazy}, keep_up=${keep_up},
            expect=stbc._companion.file_bytes(${expect}))

documentation: |-
    Turns bursts into bytes and PDUs. It reads the sender's settings from each burst; only the FFT size and the prefix must match. Connect report and notice to an STBC Link Monitor.

    Most rounds:
    Limits the work on a burst. Fewer rounds need more SNR.

    Keep up:
    If the computer is too slow for a radio, use fewer rounds or skip bursts.

    Expected file:
    The file that is being sent, to measure the raw BER.

    Stop once decoded:
    Set it to No for the best constellation and channel estimates.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
