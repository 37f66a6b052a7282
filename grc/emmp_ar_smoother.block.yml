# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_ar_smoother
label: AR Smoother
category: '[EM Estimation]'
flags: [python, cpp]

parameters:
- id: type
  label: Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex, Float]
  option_attributes:
    fcn: [cc, ff]
  hide: part
- id: peaks_only
  label: Peaks Only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: max_width
  label: Max Width (cycles/sample)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_width else 'part' }
- id: lookahead
  label: Lookahead
  category: Advanced
  dtype: int
  default: '4096'
  hide: part
- id: tag_prefix
  label: Tag Prefix
  category: Advanced
  dtype: string
  default: ''
  hide: ${ 'none' if tag_prefix else 'part' }

inputs:
- domain: stream
  dtype: ${ type }

outputs:
- label: residual
  domain: stream
  dtype: ${ type }
- label: ar
  domain: stream
  dtype: ${ type }
  optional: true

asserts:
- ${ 16 <= lookahead <= 262144 }
- ${ 0 <= max_width <= 0.5 }

templates:
  imports: from gnuradio import emmp
  make: emmp.ar_smoother_${type.fcn}(tag_prefix=${tag_prefix}, lookahead=${lookahead}, peaks_only=${peaks_only}, max_width=${max_width})
  callbacks:
  - set_tag_prefix(${tag_prefix})
  - set_lookahead(${lookahead})
  - set_peaks_only(${peaks_only})
  - set_max_width(${max_width})

cpp_templates:
  includes: ['#include <gnuradio/emmp/ar_smoother.h>']
  declarations: gr::emmp::ar_smoother_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::ar_smoother_${type.fcn}::make(
        ${cpp(tag_prefix)}, ${cpp(lookahead)}, ${cpp(peaks_only)}, ${cpp(max_width)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  - <%! from gnuradio.emmp._grc import cpp %>set_lookahead(${cpp(lookahead)})
  - <%! from gnuradio.emmp._grc import cpp %>set_peaks_only(${cpp(peaks_only)})
  - <%! from gnuradio.emmp._grc import cpp %>set_max_width(${cpp(max_width)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Splits a stream into a white and a narrowband part. Put it after an AR Estimator, whose tags tell it what is narrowband.

  residual: the input with narrowband interference cancelled. Connect a Null Sink if you want only the other output.
  ar (optional): the narrowband part, denoised. The two add up to the input, and neither is shifted in time or phase.

  Until the first estimate the residual is the input. All tags stay on their samples, on both outputs.

  Peaks Only: choose Yes to cancel interference of unknown order. Only what stands above the lowest level of the spectrum is then taken out, so spare poles cannot eat the wanted signal. No gives the Wiener smoother of the tags as they are.
  Max Width: set it if the wanted signal is not white, as behind a receiver's filter. Only peaks that are narrower than this, and that stand 6 dB over the spectrum around them, are then taken out. Give the width in Hz over the sample rate, up to 0.5; 0 turns it off.
  Lookahead: samples that an output may draw on to either side, 16 to 262144. An output waits for at most twice as many. Lower it for less latency; raise it for very narrow, weak lines.
  Tag Prefix: that of the estimator to follow, when the stream carries the tags of several.

file_format: 1
