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
- ${ 1 <= bursts <= 1024 }
- ${ 2 <= max_data_matrices <= 1024 }

templates:
    imports: from gnuradio import stbc
    make: stbc.rate_control(${bursts}, ${max_data_matrices}, change_fec=${change_fec})

documentation: |-
    Sets an STBC Transmitter's QAM, code rate and data matrices to what an STBC Receiver advises. Connect the receiver's report and notice to it, and it to the transmitter's settings.

    It asks for what the remembered bursts advise, leaning to the slow side if they differ. A burst that loses packets lowers that at once.

    Choose the puncturing: also switches between LTE and Matched. Otherwise the transmitter's stays as it is.

file_format: 1
