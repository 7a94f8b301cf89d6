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
    label: Iterations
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
    label: Noise variance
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
    label: Tolerance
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
-   id: inputs_as
    label: Antenna inputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part

inputs:
-   label: data
    dtype: complex
    multiplicity: ${ link.rx if link else rx }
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
    vlen: ${ stbc._companion.Bundle(link.rx if link else rx, 'h' if knowledge == 'known' else 'h, noise and error') }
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
- ${ link is None or isinstance(link, stbc.link_settings) }
- ${ 2 <= tx <= 32 }
- ${ 1 <= rx <= 64 }
- ${ 1 <= data_matrices <= 1024 }
- ${ code in ('ill', 'fd-ill', 'perfect', 'vblast') or (code, tx) == ('golden', 2) }
- ${ qam in (4, 8, 16, 32, 64, 256) }
- ${ mapping in ('gray', 'natural') }
- ${ detector in ('auto', 'pda', 'pda-fast', 'pda-ep', 'ml', 'las', 'mmse') }
- ${ 0 <= iterations <= 1000 }
- ${ 0 <= estimation_passes <= 16 }
- ${ noise_variance >= 0 }
- ${ 1 <= threads <= 1024 }
- ${ 0 <= tolerance <= 0.5 }
- ${ 1 <= group_frames <= 4096 }
- ${ detector != 'ml' or link is not None or qam ** (tx * tx) <= 2 ** 36 }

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
    Detects code matrices by probabilistic data association. Code, QAM and mapping must be the encoder's. A matrix with NaN or infinity gives zeros, and is counted in a warning.

    Link settings: the ID of an STBC Link Settings block, which then stands for the settings that blocks share.
    Channel: with Estimated, connect the STBC Channel Estimator's outputs in order. With Known, feed h with Rx * Tx values, row by row, for every Data matrices matrices, and set the noise variance, which can change while running.
    Estimation passes: how often the channel is estimated again from the decoded data. 0 uses the pilot alone.
    Detector: auto picks the best. pda is the algorithm as the paper prints it, which is slow; pda-fast is the vectorised form; pda-ep keeps a variance per symbol; ml is a sphere decoder, for up to 36 bits a matrix; las (likelihood ascent search) changes one symbol at a time; mmse is linear.
    Iterations: 0 leaves the limit to the detector.
    Output: LLRs (log-likelihood ratios) are log P(1)/P(0). Soft bits for FEC are LLR / 4, within +-2, which the stock FEC decoders accept. Bits come one per byte; Pack K Bits (K = 8) makes bytes.
    Extra outputs: the equalised symbols, for a constellation plot, and the channel after re-estimation.
    Tolerance: the share of wrong bits that an outer code will correct. The decoder stops refining frames once it expects fewer errors than that. 0 always does everything.
    Frames per group: if one codeword spans several frames, their number. Their expected errors are then averaged.
    Packet rate: if each group is a burst from the STBC Packet Encoder, its code rate; set its Puncturing too. The decoder then also stops only when the packets decode.
    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
