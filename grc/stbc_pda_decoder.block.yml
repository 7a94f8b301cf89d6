# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_pda_decoder
label: STBC PDA Decoder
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
-   id: code
    label: Code
    dtype: string
    default: ill
    options: [ill, fd-ill, golden, perfect, vblast]
    hide: ${ 'all' if link else 'none' }
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
    hide: ${ 'all' if link else 'none' }
-   id: mapping
    label: Mapping
    dtype: string
    default: gray
    options: [gray, natural]
    hide: ${ 'all' if link else 'part' }
-   id: detector
    label: Detector
    dtype: string
    default: auto
    options: [auto, pda, pda-fast, pda-ep, ml, las, mmse]
-   id: iterations
    label: Most iterations
    dtype: int
    default: '0'
    hide: part
-   id: knowledge
    label: Channel
    dtype: enum
    default: estimated
    options: [estimated, known]
    option_labels: [Estimated, Known]
-   id: estimation_passes
    label: Estimation passes
    dtype: int
    default: '2'
    hide: ${ 'all' if knowledge == 'known' else 'none' }
-   id: noise_variance
    label: Noise variance (linear)
    dtype: real
    default: '0.1'
    hide: ${ 'none' if knowledge == 'known' else 'all' }
-   id: output
    label: Output
    dtype: enum
    default: llr
    options: [llr, bounded, bits]
    option_labels: [LLRs, Soft bits for FEC, Bits]
-   id: extras
    label: Extra outputs
    dtype: enum
    default: none
    options: [none, symbols, both]
    option_labels: ['None', Symbols, Symbols and channel]
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: '1'
    hide: part
-   id: tolerance
    label: Tolerance (BER)
    dtype: real
    default: '0'
    hide: part
-   id: group_frames
    label: Frames per group
    dtype: int
    default: '1'
    hide: part
-   id: packet_rate
    label: Packet rate
    dtype: string
    default: ''
    hide: part
-   id: fec
    label: Puncturing (fec)
    dtype: string
    default: lte
    options: [lte, matched]
    option_labels: [LTE, Matched]
    hide: ${ 'part' if packet_rate and not link else 'all' }

inputs:
-   label: data
    dtype: complex
    multiplicity: ${ getattr(link, 'rx', rx) }
    hide: ${ inputs_as != 'separate' }
-   label: h
    dtype: complex
    hide: ${ inputs_as != 'separate' }
-   label: noise
    dtype: float
    hide: ${ inputs_as != 'separate' or knowledge == 'known' }
-   label: error
    dtype: float
    hide: ${ inputs_as != 'separate' or knowledge == 'known' }
-   domain: stbc_antennas
    id: antennas
    label: data, h
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'rx', rx), 'h' if knowledge == 'known' else 'h, noise and error') }
    hide: ${ inputs_as == 'separate' }

outputs:
-   label: out
    dtype: ${ 'byte' if output == 'bits' else 'float' }
-   label: symbols
    dtype: complex
    hide: ${ extras == 'none' }
-   label: h
    dtype: complex
    hide: ${ extras != 'both' }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.pda_decoder(
            % if link.strip() in ('', 'None'):
            ${tx}, ${rx}, ${data_matrices}, code=${code}, qam=${qam}, mapping=${mapping}, fec=${fec},
            % else:
            ${link},
            % endif
            detector=${detector}, iterations=(${iterations}) or None,
            % if knowledge == 'known':
            noise_variance=${noise_variance},
            % else:
            estimation_passes=${estimation_passes},
            % endif
            output='${output}', threads=${threads}, tolerance=${tolerance},
            group_frames=${group_frames}, packet_rate=${packet_rate} or None)
    callbacks:
    - |-
        % if knowledge == 'known':
        set_noise_variance(${noise_variance})
        % endif

documentation: |-
    Separates the symbols of each code matrix. Code, QAM and mapping must be the STBC Encoder's.

    Channel:
    For Estimated, connect an STBC Channel Estimator. For Known, feed h, and set the noise variance.

    Detector:
    auto picks the best. pda is the paper's, and slow. ml is a sphere decoder for small arrays, and mmse is linear.

    Output:
    An LLR is log P(1)/P(0). The stock FEC decoders need Soft bits for FEC. Bits come one per byte.

    Tolerance, Frames per group, Packet rate:
    They let the decoder stop early when an outer code will correct the remaining errors.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
