# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_transmitter
label: STBC Transmitter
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
    label: Sample rate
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
    label: Cyclic prefix (0 is FFT/4)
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
    label: Start time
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
-   id: real_time
    label: Real time
    dtype: bool
    default: 'False'
    hide: part
-   id: short_bursts
    label: Short bursts
    dtype: bool
    default: 'False'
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
-   id: outputs_as
    label: Antenna outputs
    dtype: enum
    default: separate
    options: [separate, bundle]
    option_labels: [One each, One bundle]
    hide: part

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
    multiplicity: ${ link.tx if link else tx }
    hide: ${ outputs_as != 'separate' }
-   domain: stbc_antennas
    id: antennas
    label: antennas
    dtype: complex
    vlen: ${ stbc._companion.Bundle(link.tx if link else tx) }
    hide: ${ outputs_as == 'separate' }

asserts:
- ${ link is None or isinstance(link, stbc.link_settings) }
- ${ 2 <= tx <= 32 }
- ${ qam in (4, 8, 16, 32, 64, 256) }
- ${ 0.33 <= eval(rate) <= 0.9 }
- ${ fec in ('lte', 'matched') }
- ${ sample_rate >= 1 }
- ${ 1 <= data_matrices <= 1024 }
- ${ code in ('ill', 'fd-ill', 'perfect') or (code, tx) == ('golden', 2) }
- ${ mapping in ('gray', 'natural') }
- ${ fft_size in (64, 128, 256, 512, 1024) }
- ${ prefix == 0 or 4 <= prefix <= fft_size // 2 }
- ${ 0 < amplitude <= 1 }
- ${ padding >= 0 }
- ${ 0 <= stream_id <= 65535 }
- ${ (1 + data_matrices) * tx <= 2044 }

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
    Bytes or PDUs to bursts: the packet encoder, encoder, pilot inserter and OFDM modulator in one.

    Link settings: the ID of an STBC Link Settings block, which then stands for the settings that blocks share.
    Input: with a byte stream, a burst goes out when it is full or the stream ends. A PDU goes out at once.
    Data matrices: per pilot, and so per burst. Fewer tolerate more Doppler.
    Puncturing: LTE, or Matched, which needs less SNR in a square array if the receiver has time for many rounds.
    QAM, Code rate, Puncturing and Data matrices can change while running, with nothing lost: from a variable, or by a dictionary on the port settings, such as the STBC Rate Control gives.
    Real time: goes no faster than the sample rate. Use it in place of a Throttle, and for PDUs before a radio.
    Short bursts: a burst is only as long as its data needs.
    Longest queue: bounds the PDUs that wait, in seconds of air time. Drops are counted and logged.
    Amplitude: on each antenna. I and Q are limited to +-1, and that is counted.
    Padding: zeros before and after each burst, while the radio settles.
    Start time: None, or (whole seconds, fraction), to give each burst a tx_time tag. The STBC USRP Array Sink times bursts itself. For a stock USRP Sink, set this, and give it the Length tag as its TSB tag name.
    Antenna inputs and outputs: One bundle joins two STBC blocks with a single wire, for any number of antennas. One each suits other blocks.

file_format: 1
