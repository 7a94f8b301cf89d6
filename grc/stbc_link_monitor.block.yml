# SPDX-License-Identifier: GPL-3.0-or-later
id: stbc_link_monitor
label: STBC Link Monitor
category: '[STBC]'
flags: [python, need_qt_gui]

parameters:
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    default: ''
    hide: part

inputs:
-   domain: message
    id: in

asserts:
- ${ stbc._companion.check() }

templates:
    imports: from gnuradio import stbc
    make: |-
        <% win = 'self.%s.widget' % id %>\
        stbc.link_monitor()
        ${gui_hint() % win}

documentation: |-
    Shows what is wrong with a link, its SNR and channel, and the history of its throughput, margin and rate.
    Connect the STBC Receiver's report and notice to it. It needs a QT GUI flowgraph.

file_format: 1
