# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_capture_source
label: Capture Source
category: '[EM Estimation]'
flags: [python, cpp]

parameters:
- id: path
  label: File
  dtype: file_open
- id: format
  label: Format
  dtype: string
  default: auto
  options: [auto, cf32, cf64, ci16, ci8, cu8, sc16q11, f32, i16, wav, sigmf, gr-meta, sdriq, npy,
    mat, text]
  option_labels: [Automatic, 'cf32 (GNU Radio, gqrx)', cf64, 'ci16 (USRP, Pluto)', ci8 (HackRF),
    cu8 (rtl_sdr), sc16q11 (bladeRF), f32 (real), i16 (real), WAV, SigMF, GNU Radio file-meta,
    SDRangel, NumPy, MATLAB, Text]
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: ${ 'part' if samp_rate == 0 else 'none' }
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: center_freq
  label: Centre Frequency
  dtype: raw
  default: None
  hide: ${ 'part' if center_freq is None else 'none' }
- id: channel
  label: Channel
  dtype: string
  default: ''
  hide: ${ 'none' if channel else 'part' }
- id: play_tags
  label: Recorded Tags
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Play, Leave out]
  hide: part

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 0 <= samp_rate <= 1e12 }
- ${ not (repeat and path == '-') }

templates:
  imports: from gnuradio import emmp
  make: emmp.capture_source(${path}, format=${format}, samp_rate=${samp_rate}, repeat=${repeat},
    center_freq=${center_freq}, channel=${channel}, play_tags=${play_tags})
  callbacks:
  - set_repeat(${repeat})

cpp_templates:
  includes: ['#include <gnuradio/emmp/capture_source.h>']
  declarations: gr::emmp::capture_source::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::capture_source::make(
        ${cpp(path)}, ${cpp(format)}, ${cpp(samp_rate)}, ${cpp(repeat)}, ${cpp(center_freq)},
        ${cpp(channel)}, ${cpp(play_tags)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_repeat(${cpp(repeat)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Plays a recording as complex samples at full scale 1.0: raw, WAV, FLAC, Ogg, SigMF, SDRangel, NumPy, MATLAB, Octave, text, or what the File Meta Sink writes; also compressed. It does not throttle. Real samples leave as the real part.

  File: either file of a SigMF pair will do. A single - is standard input.

  Format: Automatic goes by the content, then by the ending (.cfile, .cs16, .cu8 and the like). A .bin, .iq or .dat file needs a choice. Any SigMF datatype, such as ci16_be, may be typed in.

  Sample Rate: up to 1e12. 0 takes it from the header, or from a file name made by a program such as gqrx or rtl_433.

  Centre Frequency: in Hz. None takes it from the header or the name.

  Channel: which of several, counted from 0; two for I and Q (2,3); or the name of a column, variable or archive member. Empty takes the first, or the first two real ones.

  Repeat: start again at the end. Not for standard input.

  Recorded Tags: the tags that a File Meta Sink stored, such as estimates, come again on their samples. Leave them out if an estimator downstream sends the same keys.

  Tags: rx_rate and rx_freq, where known and where they change; rx_time, where the file states a time or a gap.

file_format: 1
