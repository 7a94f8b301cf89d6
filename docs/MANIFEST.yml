# SPDX-License-Identifier: GPL-3.0-or-later
title: gr-stbc
version: 0.3.0
brief: Full-rate space-time block codes for large MIMO, decoded by probabilistic data association
tags: [sdr, mimo, stbc, ofdm, turbo, usrp, sigmf]
author: [gr-stbc contributors]
copyright_owner: [gr-stbc contributors]
gr_supported_version: [3.10]
license: GPL-3.0-or-later
description: |-
  Encoder, pilot inserter, channel estimator and PDA decoder for 2 to 32 antennas, with an OFDM
  burst link, turbo-coded packets, USRP array set-up and the replay of recordings.
