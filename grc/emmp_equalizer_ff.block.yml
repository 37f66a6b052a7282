# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_equalizer_ff
label: EM Equalizer (real)
category: '[EM Estimation]'
flags: [python, cpp]

parameters:
- id: constellation
  label: Constellation
  dtype: raw
  default: digital.constellation_bpsk()
- id: num_taps
  label: Taps (symbols)
  dtype: int
  default: '5'
- id: training
  label: Training
  dtype: real_vector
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
  hide: all
- id: antennas
  label: Antennas
  category: Advanced
  dtype: int
  default: '1'
  hide: part

inputs:
- domain: stream
  dtype: float
  multiplicity: ${ min(max(antennas, 1), 4) }

outputs:
- label: symbols
  domain: stream
  dtype: float
- label: llr
  domain: stream
  dtype: float
  optional: true
- label: undecided
  domain: stream
  dtype: float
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
    emmp.equalizer_ff(${constellation}, ${num_taps}, training=${training},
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
  includes: ['#include <gnuradio/emmp/equalizer_ff.h>']
  declarations: gr::emmp::equalizer_ff::sptr ${id};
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
    this->${id} = gr::emmp::equalizer_ff::make(${cpp_constellation(constellation)}, ${id}_options);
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
  The EM Equalizer for real samples and real points: FSK audio from an FM receiver, or PAM. It learns the filtering, the noise, the symbol clock and a DC that wanders. Its symbols go straight into a Binary Slicer.

  Constellation: real points, such as BPSK's for two levels, or "4fsk".
  Taps: the length of all filtering in symbols, 1 to 64; 5 suits most FSK.
  Samples/Symbol: any number from 1 to 64; 5 for 9600 Bd in 48 kS/s audio.
  Training: empty to run blind. The output's sign is then open, which NRZI does not mind.
  Latency: a hop and about 1200 symbols; blind, at least 4096. For packets, set Frame Length or Length Tag.

  The outputs are those of the EM Equalizer, and so are Training Tag, Noise AR Order, Window, Hop, Max Iterations, Threads, Tag Prefix, Find Frames, Header Constellation, Header Length, LLR Scale and Antennas. Waveform is always linear.

file_format: 1
