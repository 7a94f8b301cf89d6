# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_channel_estimator
label: STBC Channel Estimator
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
-   id: noise_variance
    label: Noise variance (linear)
    dtype: real
    default: '0.1'

inputs:
-   label: rx
    dtype: complex
    multiplicity: ${ getattr(link, 'rx', rx) }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: frames
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'rx', rx)) }
    hide: ${ inputs_as == 'separate' }

outputs:
-   label: data
    dtype: complex
    multiplicity: ${ getattr(link, 'rx', rx) }
    hide: ${ outputs_as != 'separate' }
-   label: h
    dtype: complex
    hide: ${ outputs_as != 'separate' }
-   label: noise
    dtype: float
    optional: true
    hide: ${ outputs_as != 'separate' }
-   label: error
    dtype: float
    optional: true
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: data, h
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'rx', rx), 'h, noise and error') }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.channel_estimator(
            % if link.strip() in ('', 'None'):
            ${tx}, ${rx}, ${data_matrices},
            % else:
            ${link},
            % endif
            noise_variance=${noise_variance})
    callbacks:
    - set_noise_variance(${noise_variance})

documentation: |-
    Estimates the channel from each frame's pilot. The first input sample must start a frame. Connect the outputs, in order, to an STBC PDA Decoder.

    Noise variance:
    Of a complex sample on one antenna. An STBC MIMO Channel or OFDM Demodulator before this block overrides it.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
