# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_ofdm_rx
label: EM OFDM Receiver
category: '[EM Estimation]'
flags: [python]

parameters:
- id: fft_len
  label: FFT Length
  dtype: int
  default: '64'
- id: cp_len
  label: Cyclic Prefix Length
  dtype: int
  default: '16'
- id: packet_length_tag_key
  label: Packet Length Tag Key
  dtype: string
  default: packet_length
- id: bps_header
  label: Header Modulation
  dtype: enum
  default: '1'
  options: ['1', '2', '3']
  option_labels: [BPSK, QPSK, 8-PSK]
- id: bps_payload
  label: Payload Modulation
  dtype: enum
  default: '1'
  options: ['1', '2', '3']
  option_labels: [BPSK, QPSK, 8-PSK]
- id: scramble_bits
  label: Scramble Bits
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- id: sync_word1
  label: Sync Word 1
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if sync_word1 is None else 'none' }
- id: sync_word2
  label: Sync Word 2
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'part' if sync_word2 is None else 'none' }
- id: frame_length_tag_key
  label: Frame Length Tag Key
  category: Advanced
  dtype: string
  default: frame_length
  hide: part
- id: packet_num_tag_key
  label: Packet Number Tag Key
  category: Advanced
  dtype: string
  default: packet_num
  hide: part
- id: debug_log
  label: Log Debug Info
  category: Advanced
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ (53 if occupied_carriers is None else 8) <= fft_len <= 8192 }
- ${ 0 <= cp_len <= fft_len }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.ofdm_rx(
        fft_len=${fft_len}, cp_len=${cp_len}, frame_length_tag_key=${frame_length_tag_key},
        packet_length_tag_key=${packet_length_tag_key}, packet_num_tag_key=${packet_num_tag_key},
        occupied_carriers=${occupied_carriers}, pilot_carriers=${pilot_carriers},
        pilot_symbols=${pilot_symbols}, bps_header=${bps_header}, bps_payload=${bps_payload},
        sync_word1=${sync_word1}, sync_word2=${sync_word2}, debug_log=${debug_log},
        scramble_bits=${scramble_bits})

documentation: |-
  Takes the place of the stock OFDM Receiver, for the packets of the stock OFDM Transmitter. It needs less signal, follows fading, and cancels tones. Each packet whose CRC is valid leaves as a tagged stream.

  FFT Length, Cyclic Prefix Length, Header Modulation, Payload Modulation, Scramble Bits: as in the transmitter.
  Occupied Carriers, Pilot Carriers, Pilot Symbols, Sync Word 1, Sync Word 2: as in the transmitter. None stands for its default, and () as Sync Word 2 for no second word.
  Packet Length Tag Key, Packet Number Tag Key: the keys of the tags on each packet's first byte.
  Frame Length Tag Key: upstream tags with this key are dropped, as are those with the other two.
  Log Debug Info: writes no files, since this receiver has no inner blocks.

file_format: 1
