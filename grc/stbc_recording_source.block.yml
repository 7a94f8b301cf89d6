# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_recording_source
label: STBC Recording Source
category: '[STBC]/Radios and Recordings'
flags: [python, throttle]

parameters:
-   id: file
    label: File
    dtype: file_open
    default: ''
-   id: more_files
    label: More files
    dtype: raw
    default: '[]'
    hide: part
-   id: antennas
    label: Antennas (0 is as recorded)
    dtype: int
    default: '0'
-   id: format
    label: Format
    dtype: string
    default: ''
    hide: part
-   id: sample_rate
    label: Sample rate
    dtype: real
    default: '0'
    hide: part
-   id: start
    label: Start (s)
    dtype: real
    default: '0'
    hide: part
-   id: stop
    label: Stop (s)
    dtype: raw
    default: 'None'
    hide: part
-   id: swap_iq
    label: Swap I and Q
    dtype: bool
    default: 'False'
    hide: part
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
-   id: real_time
    label: Real time
    dtype: bool
    default: 'False'
-   id: array
    label: Array name
    category: Foreign captures
    dtype: string
    default: ''
    hide: part
-   id: layout
    label: Array layout
    category: Foreign captures
    dtype: string
    default: ''
    hide: part
-   id: search
    label: Find the link
    category: Foreign captures
    dtype: enum
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: [If a receiver follows, Always, Never]
    hide: part
-   id: link_rate
    label: Link's sample rate
    category: Foreign captures
    dtype: raw
    default: 'None'
    hide: part
-   id: offset
    label: Link's offset (Hz)
    category: Foreign captures
    dtype: raw
    default: 'None'
    hide: part
-   id: file_delays
    label: File delays (s)
    category: Foreign captures
    dtype: raw
    default: 'None'
    hide: part
-   id: outputs_as
    label: Antenna outputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ antennas or stbc._companion.antennas_in([file, *more_files], array, layout) }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(antennas or stbc._companion.antennas_in([file, *more_files], array, layout)) }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ 0 <= antennas <= 64 }
- ${ sample_rate >= 0 }
- ${ start >= 0 }
- ${ stop is None or stop > start }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.recording_source(
            [${file}, *${more_files}],
            (${antennas}) or stbc._companion.antennas_in([${file}, *${more_files}], ${array}, ${layout}),
            ${format} or None, (${sample_rate}) or None,
            start=${start}, stop=${stop}, swap_iq=${swap_iq}, repeat=${repeat}, real_time=${real_time},
            array=${array} or None, link_rate=${link_rate}, offset=${offset}, file_delays=${file_delays},
            search=${search}, layout=${layout} or None)

documentation: |-
    Replays a recording from disk: SigMF (also collections and archives), IQ WAV, SDRangel's .sdriq, NumPy, MATLAB or HDF5 arrays, text, raw samples, or the File Meta Sink's files; also compressed. Output 0 has rx_time and rx_rate tags at the start and after each gap.

    More files: a list, where there is one file for each antenna.
    Antennas: in all. 0 takes the recording's, or 4 for a lone raw file. A number other than the metadata's overrides it, with a warning.
    Format: such as ci16 or sc16. Empty leaves it to the metadata, and is cf32 for raw files.
    Sample rate: 0 leaves it to the metadata.
    Real time: goes no faster than the sample rate, for displays.
    Array name: for a file of several arrays.
    Array layout: its axes, such as time,antenna,frame. Empty takes the one in which packets decode.
    Find the link: searches for the link's sample rate, its offset from the capture's centre, and how much later each file began, where these are None. The output is then resampled, centred and aligned.
    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
