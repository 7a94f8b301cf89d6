# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_recording_sink
label: STBC Recording Sink
category: '[STBC]/Radios and Recordings'
flags: [python]

parameters:
-   id: file
    label: File
    dtype: file_save
    default: recording.sigmf-meta
-   id: inputs_as
    label: Antenna inputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1.25e6'
-   id: format
    label: Format
    dtype: string
    default: cf32
    options: [cf32, ci16]
-   id: frequency
    label: Frequency (Hz)
    dtype: raw
    default: 'None'
    hide: part
-   id: description
    label: Description
    dtype: string
    default: ''
    hide: part
-   id: link
    label: Link settings
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ antennas }
    hide: ${ inputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(antennas) }
    hide: ${ inputs_as == 'separate' }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.recording_sink(
            ${file}, ${antennas}, ${sample_rate}, ${format}, ${frequency}, ${description}, ${link})

documentation: |-
    Writes a SigMF recording. It stays readable if the flowgraph is killed or the disk fills.

    Format:
    ci16 takes half the space, and has a full scale of 1.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
