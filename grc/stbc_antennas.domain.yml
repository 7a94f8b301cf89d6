# SPDX-License-Identifier: GPL-3.0-or-later
# One wire for all the antenna streams between two blocks, so that their number is just a parameter.
id: stbc_antennas
label: STBC antennas
color: "#3fb5a3"

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
-   type: [stbc_antennas, stbc_antennas]
    connect: stbc.connect_antennas(self, self.${ source.parent_block.name }, self.${ sink.parent_block.name })
