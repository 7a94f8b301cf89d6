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
-   id: outputs_as
    label: Antenna outputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part
-   id: real_time
    label: Real time
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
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
    label: Sample rate (Hz)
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
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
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
    label: Link's sample rate (Hz)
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
- ${ stbc._companion.check() }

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
    Replays a recording: SigMF, WAV, SDRangel, NumPy, MATLAB, HDF5, text, File Meta or raw samples.

    More files:
    A list of names, if each antenna has its own file.

    Antennas, Format, Sample rate:
    Leave them as they are, unless the file does not state them. A lone raw file is taken as 4 antennas of cf32.

    Real time:
    Plays no faster than the sample rate, so no Throttle is needed.

    Find the link:
    Finds another sample rate, an offset from the centre, and files that start apart, and corrects them.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
