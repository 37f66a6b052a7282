title: gr-emmp
version: 0.3.0
brief: Channel and noise estimation, cancelling and equalizing, by EM as message passing
tags:
  - sdr
  - channel estimation
  - equalizer
  - interference cancellation
  - expectation maximization
author:
  - The gr-emmp contributors
copyright_owner:
  - The gr-emmp contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Blocks that estimate a radio channel and its coloured noise from a live stream, publish the
  estimates as stream tags, and whiten, cancel and equalize with them. The `emmp` command does the
  same for recordings. The method is *Expectation Maximization as Message Passing*, by Dauwels,
  Eckford, Korl and Loeliger (arXiv 0910.2832).
file_format: 1
