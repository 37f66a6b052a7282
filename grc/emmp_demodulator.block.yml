# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_demodulator
label: EM Demodulator
category: '[EM Estimation]'
flags: [python, cpp]

parameters:
- id: type
  label: Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex, Float]
  option_attributes:
    suffix: [cf, ff]
  hide: part
- id: samp_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '48000'
- id: modulation
  label: Modulation
  dtype: raw
  default: "'fsk'"
- id: symbol_rate
  label: Symbol Rate (Bd)
  dtype: real
  default: '0'
- id: offset
  label: Offset (Hz)
  dtype: raw
  default: None
- id: training
  label: Training
  category: Advanced
  dtype: complex_vector
  default: '[]'
  hide: part
- id: frame_length
  label: Frame Length (symbols)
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
- id: hop
  label: Hop (symbols)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: num_taps
  label: Taps (symbols)
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: ar_order
  label: Noise AR Order
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: waveform
  label: Waveform
  category: Advanced
  dtype: string
  default: ''
  hide: part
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
- id: antennas
  label: Antennas
  category: Advanced
  dtype: int
  default: '1'
  hide: part
- id: tag_prefix
  label: Tag Prefix
  category: Advanced
  dtype: string
  default: ''
  hide: part
- id: tuned
  label: Tuning
  category: Advanced
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: ${ type }
  multiplicity: ${ min(max(antennas, 1), 4) }

outputs:
- label: llr
  domain: stream
  dtype: float
- label: symbols
  domain: stream
  dtype: complex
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
- ${ 1e-9 <= samp_rate <= 1e15 }
- ${ symbol_rate == 0 or samp_rate / 10000 <= symbol_rate <= samp_rate }
- ${ offset is None or abs(offset) <= samp_rate / 2 }
- ${ frame_length == 0 or (len(training) > 0 and 0 < frame_length <= 16777216) }
- ${ -1e6 <= llr_scale <= 1e6 }
- ${ hop == 0 or 16 <= hop <= 4096 }
- ${ 0 <= num_taps <= 64 }
- ${ 0 <= ar_order <= 64 }
- ${ header_length == 0 or (len(training) > 0 and 0 < header_length <= 65536) }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.demodulator_${type.suffix}(${samp_rate}, ${modulation}, symbol_rate=${symbol_rate},
        offset=${offset}, training=${training}, frame_length=${frame_length},
        llr_scale=${llr_scale}, hop=${hop}, num_taps=${num_taps}, ar_order=${ar_order},
        waveform=${waveform}, header_constellation=${header_constellation},
        header_length=${header_length}, antennas=${antennas}, tag_prefix=${tag_prefix},
        tuned=${tuned})

cpp_templates:
  includes: ['#include <gnuradio/emmp/demodulator.h>']
  declarations: gr::emmp::demodulator_${type.suffix}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp, cpp_modulation, cpp_vector %>\
    gr::emmp::demodulator_options ${id}_options;
    ${cpp_modulation(modulation, waveform, header_constellation, f"{id}_options")}
    ${id}_options.samp_rate = ${cpp(samp_rate)};
    ${id}_options.symbol_rate = ${cpp(symbol_rate)};
    ${id}_options.offset = ${cpp(offset)};
    ${id}_options.training = ${cpp_vector(training)};
    ${id}_options.frame_length = ${cpp(frame_length)};
    ${id}_options.llr_scale = ${cpp(llr_scale)};
    ${id}_options.hop = ${cpp(hop)};
    ${id}_options.num_taps = ${cpp(num_taps)};
    ${id}_options.ar_order = ${cpp(ar_order)};
    ${id}_options.header_length = ${cpp(header_length)};
    ${id}_options.antennas = ${cpp(antennas)};
    this->${id} = gr::emmp::demodulator_${type.suffix}::make(${id}_options, ${cpp(tag_prefix)});
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Turns a radio's samples, or a receiver's audio, into bit LLRs that are positive for 1. They go straight into gr-satellites' deframers and gr-fec. It needs no filter, gain control or synchronizer before it. Nothing leaves until a signal is found.

  Sample Rate: of the input.
  Modulation: 'fsk' (also AFSK and GFSK), '4fsk', 'bpsk', 'qpsk', '8psk', '16qam', 'gmsk', 'gsm', 'oqpsk', 'pi4dqpsk' and the command's other names; or a constellation.
  Symbol Rate: to within 1 %, or 0 to have it measured.
  Offset: the carrier, to within 8 % of the symbol rate, or None to have it measured.
  Training: a frame's symbols at a mean data power of 1, with 0 where data goes; empty to run blind.
  Frame Length: with it, the port frames sends the LLRs of each frame's data as a PDU.
  LLR Scale: multiplies the LLRs.
  Hop: symbols that leave together; 0 for 4096. Shorter lowers the latency.
  Taps: the channel's length; 0 leaves it to the block.
  Tuning: what tuned() of another run gave, to spare the search; Python only.

  Noise AR Order, Waveform, Header Constellation, Header Length, Antennas and Tag Prefix are as in the EM Equalizer.

file_format: 1
