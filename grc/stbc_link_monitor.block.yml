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

templates:
    imports: from gnuradio import stbc
    make: |-
        <% win = 'self.%s.widget' % id %>\
        stbc.link_monitor()
        ${gui_hint() % win}

documentation: |-
    Shows the STBC Receiver's reports: the SNR of each antenna, the channel as a heat map, the packet counts, the offsets and any faults. It needs a QT GUI flowgraph.

file_format: 1
