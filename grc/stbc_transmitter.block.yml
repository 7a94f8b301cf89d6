# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_transmitter
label: STBC Transmitter
category: '[STBC]'
flags: [python, throttle]  # Real time is one; without this flag, Companion asks for a Throttle

parameters:
-   id: link
    label: Link settings
    dtype: raw
    default: 'None'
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
    hide: part
-   id: tx
    label: Tx antennas
    dtype: int
    default: '4'
    hide: ${ 'all' if link else 'none' }
-   id: qam
    label: QAM
    dtype: int
    default: '4'
    options: ['4', '8', '16', '32', '64', '256']
    hide: ${ 'all' if link else 'none' }
-   id: rate
    label: Code rate
    dtype: string
    default: 3/4
    options: [1/3, 1/2, 2/3, 3/4, 5/6]
    hide: ${ 'all' if link else 'none' }
-   id: fec
    label: Puncturing (fec)
    dtype: string
    default: lte
    options: [lte, matched]
    option_labels: [LTE, Matched]
    hide: ${ 'all' if link else 'part' }
-   id: input
    label: Input
    dtype: enum
    default: bytes
    options: [bytes, pdus]
    option_labels: [Byte stream, PDUs]
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '1.25e6'
    hide: ${ 'all' if link else 'none' }
-   id: data_matrices
    label: Data matrices
    dtype: int
    default: '8'
    hide: ${ 'all' if link else 'part' }
-   id: code
    label: Code
    dtype: string
    default: ill
    options: [ill, fd-ill, golden, perfect]
    hide: ${ 'all' if link else 'part' }
-   id: mapping
    label: Mapping
    dtype: string
    default: gray
    options: [gray, natural]
    hide: ${ 'all' if link else 'part' }
-   id: fft_size
    label: FFT size
    dtype: int
    default: '64'
    options: ['64', '128', '256', '512', '1024']
    hide: ${ 'all' if link else 'part' }
-   id: prefix
    label: Prefix (samples; 0 is FFT/4)
    dtype: int
    default: '0'
    hide: ${ 'all' if link else 'part' }
-   id: amplitude
    label: Amplitude (RMS)
    dtype: real
    default: '0.25'
    hide: part
-   id: padding
    label: Padding (s)
    dtype: real
    default: '1e-4'
    hide: part
-   id: start_time
    label: Start time (s, fraction)
    dtype: raw
    default: 'None'
    hide: part
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
-   id: buffer_samples
    label: Radio's buffer (samples)
    dtype: int
    default: '1'
    hide: part
-   id: stream_id
    label: Stream id
    dtype: int
    default: '0'
    hide: part
-   id: short_bursts
    label: Short bursts
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: max_queue
    label: Longest queue (s)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if input == 'pdus' else 'all' }
-   id: drop
    label: When it is full, drop
    dtype: enum
    default: newest
    options: [newest, oldest]
    option_labels: [The newest PDU, The oldest PDU]
    hide: ${ 'part' if input == 'pdus' else 'all' }

inputs:
-   label: bytes
    dtype: byte
    hide: ${ input != 'bytes' }
-   domain: message
    id: pdus
    hide: ${ input != 'pdus' }
-   domain: message
    id: settings
    optional: true

outputs:
-   label: tx
    dtype: complex
    multiplicity: ${ getattr(link, 'tx', tx) }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(getattr(link, 'tx', tx)) }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        stbc.transmitter(
            % if link.strip() in ('', 'None'):
            ${tx}, ${qam}, ${rate}, data_matrices=${data_matrices}, code=${code}, mapping=${mapping},
            fft_size=${fft_size}, prefix=(${prefix}) or None, fec=${fec}, sample_rate=${sample_rate},
            % else:
            ${link},
            % endif
            input='${input}', stream_id=${stream_id}, short_bursts=${short_bursts}, real_time=${real_time},
            max_queue=${max_queue}, drop='${drop}',
            amplitude=${amplitude}, padding=${padding}, start_time=${start_time},
            length_tag=${length_tag}, buffer_samples=${buffer_samples})
    callbacks:
    - set_qam(${qam if link.strip() in ('', 'None') else link + '.qam'})
    - set_rate(${rate if link.strip() in ('', 'None') else link + '.rate'})
    - set_fec(${fec if link.strip() in ('', 'None') else link + '.fec'})
    - set_data_matrices(${data_matrices if link.strip() in ('', 'None') else link + '.data_matrices'})
    - set_max_queue(${max_queue}, '${drop}')

documentation: |-
    Turns bytes or PDUs into OFDM bursts, with packets, a turbo code and the space-time code. QAM, code rate, puncturing and data matrices can change while it runs.

    Real time:
    Sends no faster than the sample rate. Use it in place of a Throttle.

    Data matrices:
    Code matrices per burst. Fewer tolerate more Doppler.

    Puncturing:
    Matched needs less SNR than LTE in a square array, but more CPU time.

    Short bursts, Longest queue:
    Both lower the latency of PDUs.

    Start time:
    Only for a stock USRP Sink.

    Link settings:
    The ID of an STBC Link Settings block. It replaces the settings that blocks share.

    Antenna ports:
    One bundle carries all antennas on one wire between STBC blocks. One each suits other blocks.

file_format: 1
