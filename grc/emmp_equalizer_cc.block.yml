# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_equalizer_cc
label: EM Equalizer
category: '[EM Estimation]'
flags: [python, cpp]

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
  dtype: real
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
- id: find_frames
  label: Find Frames
  category: Advanced
  dtype: bool
  default: 'False'
  hide: ${ 'none' if find_frames else 'part' }
- id: frame_length
  label: Frame Length (symbols)
  category: Advanced
  dtype: int
  default: '0'
  hide: ${ 'none' if frame_length else 'part' }
- id: length_tag
  label: Length Tag
  category: Advanced
  dtype: string
  default: ''
  hide: ${ 'none' if length_tag else 'part' }
- id: header_constellation
  label: Header Constellation
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: header_length
  label: Header Length (symbols)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: llr_scale
  label: LLR Scale
  category: Advanced
  dtype: real
  default: '1'
  hide: part
- id: waveform
  label: Waveform
  category: Advanced
  dtype: string
  default: linear
  options: [linear, gmsk, precoded_gmsk, oqpsk, pi4dqpsk]
  option_labels: [Linear, GMSK or MSK, Precoded GMSK (GSM), OQPSK, pi/4-DQPSK]
  hide: ${ 'part' if waveform == 'linear' else 'none' }
- id: antennas
  label: Antennas
  category: Advanced
  dtype: int
  default: '1'
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ min(max(antennas, 1), 4) }

outputs:
- label: symbols
  domain: stream
  dtype: complex
- label: llr
  domain: stream
  dtype: float
  optional: true
- label: undecided
  domain: stream
  dtype: complex
  optional: true
- id: estimate
  domain: message
  optional: true
- id: frames
  domain: message
  optional: true

asserts:
- ${ 1 <= num_taps <= 64 }
- ${ len(training) == 0 or sum(symbol != 0 for symbol in training) > num_taps }
- ${ len(training) == 0 or training_tag != '' }
- ${ 0 <= ar_order <= 64 }
- ${ 1 <= sps <= 64 }
- ${ 256 <= window <= 262144 }
- ${ hop == 0 or 16 <= hop <= window }
- ${ 1 <= max_iterations <= 1000 }
- ${ 1 <= threads <= 16 }
- ${ len(training) > 0 or not find_frames }
- ${ frame_length == 0 or (len(training) > 0 and 0 < frame_length <= 16777216) }
- ${ header_length == 0 or (len(training) > 0 and 0 < header_length <= 65536) }
- ${ -1e6 <= llr_scale <= 1e6 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import digital, emmp
  make: |-
    emmp.equalizer_cc(${constellation}, ${num_taps}, training=${training},
        training_tag=${training_tag}, ar_order=${ar_order}, sps=${sps}, window=${window},
        hop=${hop}, max_iterations=${max_iterations}, threads=${threads},
        tag_prefix=${tag_prefix}, find_frames=${find_frames}, frame_length=${frame_length},
        length_tag=${length_tag}, header_constellation=${header_constellation},
        header_length=${header_length}, llr_scale=${llr_scale}, waveform=${waveform},
        antennas=${antennas})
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
  - set_frame_length(${frame_length})
  - set_llr_scale(${llr_scale})

cpp_templates:
  includes: ['#include <gnuradio/emmp/equalizer_cc.h>']
  declarations: gr::emmp::equalizer_cc::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp, cpp_constellation, cpp_vector %>\
    gr::emmp::equalizer_block_options ${id}_options;
    ${id}_options.num_taps = ${cpp(num_taps)};
    ${id}_options.training = ${cpp_vector(training)};
    ${id}_options.training_tag = ${cpp(training_tag)};
    ${id}_options.ar_order = ${cpp(ar_order)};
    ${id}_options.sps = ${cpp(sps)};
    ${id}_options.window = ${cpp(window)};
    ${id}_options.hop = ${cpp(hop)};
    ${id}_options.max_iterations = ${cpp(max_iterations)};
    ${id}_options.threads = ${cpp(threads)};
    ${id}_options.tag_prefix = ${cpp(tag_prefix)};
    ${id}_options.find_frames = ${cpp(find_frames)};
    ${id}_options.frame_length = ${cpp(frame_length)};
    ${id}_options.length_tag = ${cpp(length_tag)};
    ${id}_options.header_constellation = ${cpp_constellation(header_constellation)};
    ${id}_options.header_length = ${cpp(header_length)};
    ${id}_options.llr_scale = ${cpp(llr_scale)};
    ${id}_options.waveform = ${cpp(waveform)};
    ${id}_options.antennas = ${cpp(antennas)};
    this->${id} = gr::emmp::equalizer_cc::make(${cpp_constellation(constellation, waveform)}, ${id}_options);
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_num_taps(${cpp(num_taps)})
  - <%! from gnuradio.emmp._grc import cpp %>set_training_tag(${cpp(training_tag)})
  - <%! from gnuradio.emmp._grc import cpp %>set_ar_order(${cpp(ar_order)})
  - <%! from gnuradio.emmp._grc import cpp %>set_window(${cpp(window)})
  - <%! from gnuradio.emmp._grc import cpp %>set_hop(${cpp(hop)})
  - <%! from gnuradio.emmp._grc import cpp %>set_max_iterations(${cpp(max_iterations)})
  - <%! from gnuradio.emmp._grc import cpp %>set_threads(${cpp(threads)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  - <%! from gnuradio.emmp._grc import cpp %>set_frame_length(${cpp(frame_length)})
  - <%! from gnuradio.emmp._grc import cpp %>set_llr_scale(${cpp(llr_scale)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Learns the channel, the noise and the symbols together. There is no step size or delay to tune, and it needs no gain control, matched filter, symbol sync or carrier loop before it.

  symbols: one soft symbol for each one sent, on the constellation's scale. Where no signal is locked, samples pass through.
  llr (optional): each symbol's bit LLRs, as from the Constellation Soft Decoder: high bit first, positive for 1.
  undecided (optional): each symbol's estimate from the samples alone. Show this one on a Constellation Sink; it needs llr connected too, if only to a Null Sink.
  estimate (optional): the tags chan_taps, snr_db, expected_ser, clock_offset_ppm, em_status and others, as a dict.

  Constellation: a Constellation Object of 2 to 256 points at any power, a list of points, or a name such as "qpsk".
  Taps: the channel's length in symbols, pulse shape included, 1 to 64. A few too many cost little; 7 to 9 suit a root-raised-cosine pulse.
  Training: a frame from its tag on, made of the constellation's own points, with 0 where data goes; a preamble alone will do. Leave it empty to run blind; the output may then be rotated and delayed.
  Training Tag: the key of the tag at each frame, as from the Correlation Estimator. It may be off by Taps symbols either way; on the output it sits on the frame's first symbol.
  Noise AR Order: 0 for white noise; 4 to 8 learns coloured noise or a narrowband jammer too. At most 64.
  Samples/Symbol: any number from 1 to 64. Above 1 the symbol clock is followed, to 5000 ppm. The carrier may be off by 0.5 radians a symbol.

  Latency: a hop and about 1200 symbols; blind, at least 4096. With a Hop of 64 it is under 256 symbols.
  Packets: nothing leaves until later samples come, unless Frame Length or Length Tag is set. Then each burst leaves as soon as it is in. A burst's last symbol is tagged burst_end.

  Window: past symbols that an estimate may draw on, 256 to 262144. The block uses fewer by itself when the channel moves.
  Hop: symbols from one estimate to the next, 16 to Window; 0 means a window.
  Max Iterations: bounds each run of EM iterations, 1 to 1000.
  Threads: share the work, 1 to 16. The output does not depend on their number.
  Tag Prefix: goes before the key of each estimate tag.
  Find Frames: looks for Training itself, and tags each frame with Training Tag.
  Frame Length: a burst's length with its training; 0 if it is not known.
  Length Tag: the key of a tagged stream's lengths. Each output gets its own length.
  Header Constellation, Header Length: unknown symbols of another constellation that follow the training.
  LLR Scale: multiplies the LLRs. The stock convolutional decoder does best with 0.25.
  Waveform: GMSK takes BPSK as its constellation, OQPSK and pi/4-DQPSK take QPSK. Training and output are the symbols that the modulator was given.
  Antennas: inputs that receive the same signal, 1 to 4. A jammer from one direction is nulled.

  A change while running, other than to a tag's name, makes the block acquire the signal afresh.

  The port frames sends one PDU for each frame of known length: the LLRs of its data symbols. With Frame Length and Length Tag, the outputs hold the frames alone.

file_format: 1
