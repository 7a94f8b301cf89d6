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
    label: Sample rate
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
    label: Cyclic prefix (0 is FFT/4)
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
    label: Lazy
    dtype: bool
    default: 'True'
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
-   id: inputs_as
    label: Antenna inputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part

inputs:
-   label: rx
    dtype: complex
    multiplicity: ${ link.rx if link else rx }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(link.rx if link else rx) }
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
- ${ link is None or isinstance(link, stbc.link_settings) }
- ${ tx == 0 or 2 <= tx <= 32 }
- ${ 1 <= rx <= 64 }
- ${ qam in (0, 4, 8, 16, 32, 64, 256) }
- ${ rate == 'any' or 0.33 <= eval(rate) <= 0.9 }
- ${ fec in ('any', 'lte', 'matched') }
- ${ sample_rate >= 1 }
- ${ 0 <= data_matrices <= 1024 }
- ${ code in ('any', 'ill', 'fd-ill', 'perfect') or (code == 'golden' and tx in (0, 2)) }
- ${ mapping in ('any', 'gray', 'natural') }
- ${ fft_size in (0, 64, 128, 256, 512, 1024) }
- ${ prefix == 0 or 4 <= prefix <= (fft_size or 64) // 2 }
- ${ detector in ('auto', 'pda', 'pda-fast', 'pda-ep', 'ml', 'las', 'mmse') }
- ${ 0 <= estimation_passes <= 16 }
- ${ 0 <= rounds <= 1000 }
- ${ 1 <= threads <= 1024 }
- ${ (1 + data_matrices) * tx <= 2044 }
- ${ detector != 'ml' or link is not None or qam ** (tx * tx) <= 2 ** 36 }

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
    Bursts to bytes, PDUs and reports. It follows the header of each burst, and tracks the channel through it. The FFT size and the prefix must be the transmitter's; left as they are, they follow a Recording Source. A burst that differs in another setting that you give is reported, and decoded.

    Link settings: the ID of an STBC Link Settings block, which then stands for the settings that blocks share.
    bytes: what arrived, in order. A tag "offset" follows each loss.
    pdus: each complete PDU, or each packet of a byte stream.
    report: a dictionary for each burst, also when its CRCs fail. The STBC Link Monitor shows it.
    notice: says what there is when no bursts come. Connect it to the monitor too.

    Most rounds: bounds the work on a burst. The default is 40; or, for detectors other than auto and pda-fast, one more than the estimation passes.

    Keep up: never fall behind the samples. If the computer is too slow, bursts get fewer rounds or are skipped, and the report says so. The stream's tags show a real-time source: a radio, or a transmitter with Real time.

    Expected file: the file that is being sent, if you know it. The reports and the monitor then have the raw BER. The test pattern needs no file: send it with a Vector Source of list(stbc.test_pattern()) that repeats.

    Lazy: stops as soon as a burst's packets decode. Without it, the symbols and channels are the best that the receiver can give.

    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
