# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_usrp_array_source
label: STBC USRP Array Source
category: '[STBC]/Radios and Recordings'
flags: [python, throttle]

parameters:
-   id: devices
    label: Devices
    dtype: string
    default: addr0=192.168.10.2,addr1=192.168.20.2
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '2.45e9'
-   id: sample_rate
    label: Sample rate
    dtype: real
    default: '1.25e6'
-   id: gain
    label: Gain (dB, or a share)
    dtype: raw
    default: '"60%"'
-   id: antenna
    label: Antenna port
    dtype: string
    default: ''
    hide: part
-   id: subdev
    label: Subdevices
    dtype: string
    default: ''
    hide: part
-   id: clock_source
    label: Clock source
    dtype: string
    default: auto
    options: [auto, external, internal, gpsdo]
    hide: part
-   id: time_source
    label: Time source
    dtype: string
    default: auto
    options: [auto, external, internal, gpsdo]
    hide: part
-   id: lo_offset
    label: LO offset (Hz)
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
-   label: rx
    dtype: complex
    multiplicity: ${ antennas }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(antennas) }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ 1 <= antennas <= 64 and antennas % len(devices.split(';')) == 0 }
- ${ frequency > 0 }
- ${ sample_rate >= 1 }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.usrp_array_source(
            ${devices}, ${antennas}, ${frequency}, ${sample_rate}, ${gain}, antenna=${antenna}, subdev=${subdev},
            clock_source=${clock_source}, time_source=${time_source}, lo_offset=${lo_offset})
    callbacks:
    - set_frequency(${frequency})
    - set_gain(${gain})

documentation: |-
    USRPs as one coherent receiver. It sets the references on every board, checks that they lock, sets one time at a PPS edge, tunes all channels at one instant, and reads the rate back. That takes some seconds; if a step fails, the error names the board. It is untested on hardware.

    Devices: one device, which may have several boards (addr0=...,addr1=...); or several B210s, with ; between (serial=A;serial=B).
    Antennas: in all. Each device has the same number.
    Clock and time source: auto is internal for one board and external for more. Commas give each board its own, as in external,mimo.
    LO offset: None moves the LO just out of the band.
    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
