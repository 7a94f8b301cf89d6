# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_rate_control
label: STBC Rate Control
category: '[STBC]/Link'
flags: [python]

parameters:
-   id: bursts
    label: Bursts remembered
    dtype: int
    default: '20'
-   id: max_data_matrices
    label: Most data matrices
    dtype: int
    default: '32'
-   id: change_fec
    label: Choose the puncturing
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: settings

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: stbc.rate_control(${bursts}, ${max_data_matrices}, change_fec=${change_fec})

documentation: |-
    Adapts a link's QAM, code rate and burst length to its channel.
    Connect an STBC Receiver's report and notice to it, and it to an STBC Transmitter's settings. It follows the advice of the remembered bursts, and slows down at once if packets fail.

file_format: 1
