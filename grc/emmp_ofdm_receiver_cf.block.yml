# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_ofdm_receiver_cf
label: EM OFDM Receiver (LLRs)
category: '[EM Estimation]'
flags: [python]

parameters:
- id: constellation
  label: Constellation
  dtype: raw
  default: "'qpsk'"
- id: fft_len
  label: FFT Length
  dtype: int
  default: '64'
- id: cp_len
  label: Cyclic Prefix Length
  dtype: int
  default: '16'
- id: frame_length
  label: Frame Length (data symbols)
  dtype: int
  default: '0'
- id: header_symbols
  label: Header Length (OFDM symbols)
  dtype: int
  default: '0'
- id: header_constellation
  label: Header Constellation
  dtype: raw
  default: "'bpsk'"
  hide: ${ 'none' if header_symbols else 'all' }
- id: occupied_carriers
  label: Occupied Carriers
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if occupied_carriers is None else 'none' }
- id: pilot_carriers
  label: Pilot Carriers
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if pilot_carriers is None else 'none' }
- id: pilot_symbols
  label: Pilot Symbols
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if pilot_symbols is None else 'none' }
- id: sync_words
  label: Sync Words
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if sync_words is None else 'none' }
- id: max_offset
  label: Max Offset (carriers)
  category: Advanced
  dtype: real
  default: '6'
  hide: part
- id: max_iterations
  label: Max Iterations
  category: Advanced
  dtype: int
  default: '20'
  hide: part
- id: llr_scale
  label: LLR Scale
  category: Advanced
  dtype: real
  default: '1'
  hide: part
- id: length_tag
  label: Length Tag
  category: Advanced
  dtype: string
  default: packet_len
  hide: part
- id: tag_prefix
  label: Tag Prefix
  category: Advanced
  dtype: string
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: float
- id: frames
  domain: message
  optional: true
- id: symbols
  domain: message
  optional: true
- id: estimate
  domain: message
  optional: true

asserts:
- ${ (53 if occupied_carriers is None else 8) <= fft_len <= 8192 }
- ${ 0 <= cp_len <= fft_len }
- ${ 0 <= frame_length <= 4194304 }
- ${ 0 <= header_symbols <= 16 }
- ${ 0 <= max_offset <= 64 }
- ${ 1 <= max_iterations <= 1000 }
- ${ 0 < abs(llr_scale) <= 1e6 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.ofdm_receiver_cf(
        ${constellation}, fft_len=${fft_len}, cp_len=${cp_len},
        occupied_carriers=${occupied_carriers}, pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols}, sync_words=${sync_words},
        frame_length=${frame_length}, header_symbols=${header_symbols},
        header_constellation=${header_constellation}, max_offset=${max_offset},
        max_iterations=${max_iterations}, llr_scale=${llr_scale}, length_tag=${length_tag},
        tag_prefix=${tag_prefix})

documentation: |-
  Finds OFDM frames by their sync words, and gives the LLRs of their bits, positive for 1. It learns the timing, the carrier offset, the clock, the channel, each carrier's noise and any steady tones. Give it samples at one sample for each point of the FFT. Nothing leaves between frames.

  Constellation: the payload's, as a constellation object, a list of points, or a name such as '16qam'.
  FFT Length, Cyclic Prefix Length: in samples.
  Frame Length: the payload's count of data symbols. With 0, each frame is followed until it ends or the next one starts.
  Header Length: so many OFDM symbols after the sync words have the Header Constellation. Their LLRs come first.
  Occupied Carriers, Pilot Carriers, Pilot Symbols, Sync Words: as for the OFDM Carrier Allocator. None stands for those of the stock OFDM Transmitter, and () for no pilots.
  Max Offset: the carrier offset within which even the weakest frames are found. Beyond it a frame must show in the spectrum.
  Max Iterations: bounds each run of EM.
  LLR Scale: multiplies the LLRs.
  Length Tag: the key of the tag that holds a frame's count of LLRs.
  Tag Prefix: goes before the key of each estimate tag.

  The port frames sends each frame's LLRs as a PDU, with its estimate as the dict. The port symbols sends its equalized data carriers, for a constellation plot.

file_format: 1
