# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_equalizer_cc
label: EM Equalizer
category: '[EM Estimation]'
flags: [python]

parameters:
- id: constellation
  label: Constellation
  dtype: raw
  default: digital.constellation_qpsk()
- id: num_taps
  label: Taps (symbols)
  dtype: int
  default: '5'
- id: training
  label: Training
  dtype: complex_vector
  default: '[]'
- id: training_tag
  label: Training Tag
  dtype: string
  default: corr_est
  hide: ${ 'none' if len(training) else 'part' }
- id: ar_order
  label: Noise AR Order
  dtype: int
  default: '0'
- id: sps
  label: Samples/Symbol
  dtype: int
  default: '1'
- id: window
  label: Window (symbols)
  category: Advanced
  dtype: int
  default: '4096'
  hide: part
- id: hop
  label: Hop (symbols)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: max_iterations
  label: Max Iterations
  category: Advanced
  dtype: int
  default: '40'
  hide: part
- id: threads
  label: Threads
  category: Advanced
  dtype: int
  default: '1'
  hide: part
- id: tag_prefix
  label: Tag Prefix
  category: Advanced
  dtype: string
  default: ''
  hide: ${ 'none' if tag_prefix else 'part' }

inputs:
- domain: stream
  dtype: complex

outputs:
- label: symbols
  domain: stream
  dtype: complex
- label: llr
  domain: stream
  dtype: float
  optional: true
- id: estimate
  domain: message
  optional: true

asserts:
- ${ 1 <= num_taps <= 64 }
- ${ len(training) == 0 or sum(symbol != 0 for symbol in training) > num_taps }
- ${ len(training) == 0 or training_tag != '' }
- ${ 0 <= ar_order <= 64 }
- ${ sps in (1, 2) }
- ${ 256 <= window <= 262144 }
- ${ hop == 0 or 16 <= hop <= window }
- ${ 1 <= max_iterations <= 1000 }
- ${ 1 <= threads <= 16 }

templates:
  imports: from gnuradio import digital, emmp
  make: |-
    emmp.equalizer_cc(${constellation}, ${num_taps}, training=${training},
        training_tag=${training_tag}, ar_order=${ar_order}, sps=${sps}, window=${window},
        hop=${hop}, max_iterations=${max_iterations}, threads=${threads},
        tag_prefix=${tag_prefix})
  callbacks:
  - set_constellation(${constellation})
  - set_num_taps(${num_taps})
  - set_training(${training})
  - set_training_tag(${training_tag})
  - set_ar_order(${ar_order})
  - set_window(${window})
  - set_hop(${hop})
  - set_max_iterations(${max_iterations})
  - set_threads(${threads})
  - set_tag_prefix(${tag_prefix})

documentation: |-
  Learns the channel, the noise and the symbols together. There is no step size or delay to tune, and it needs no gain control or carrier loop before it.

  symbols: one soft symbol for every Samples/Symbol samples, on the constellation's scale. Where no signal is locked, samples pass through.
  llr (optional): each symbol's bit LLRs, as from the Constellation Soft Decoder: high bit first, positive for 1.
  estimate (optional): the tags chan_taps, noise_var, snr_db, freq_offset, em_status and others, as a dict.

  Constellation: a Constellation Object of 2 to 256 points, at any power.
  Taps: the channel's length in symbols, pulse shape included, 1 to 64. A few too many cost little.
  Training: a frame from its tag on, made of the constellation's own points, with 0 where data goes; a preamble alone will do. Leave it empty to run blind; the output may then be rotated and delayed.
  Training Tag: the key of the tag at each frame, as from the Correlation Estimator. It may be off by Taps symbols either way; on the output it sits on the frame's first symbol.
  Noise AR Order: 0 for white noise; 4 to 8 learns coloured noise or a narrowband jammer too. At most 64.
  Samples/Symbol: 1, after symbol timing recovery, or 2, with none.

  Window: past symbols that an estimate may draw on, 256 to 262144. The block uses fewer by itself when the channel moves.
  Hop: symbols from one estimate to the next; 0 means a window. A shorter hop lowers the latency.
  Max Iterations: bounds each run of EM iterations.
  Threads: share the detection. The output does not depend on their number.
  Tag Prefix: goes before the key of each estimate tag.

  A change while running, other than to a tag's name, makes the block acquire the signal afresh.

file_format: 1
