# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_estimate_to_value
label: Estimate to Value
category: '[EM Estimation]'
flags: [python, cpp]

parameters:
- id: type
  label: Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex, Float]
  option_attributes:
    fcn: [cf, ff]
  hide: part
- id: key
  label: Key
  dtype: string
  default: snr_db
  options: [snr_db, em_status, freq_offset, clock_offset_ppm, expected_ser, cancellation_db, delay,
    noise_var, log_likelihood]
- id: scale
  label: Scale
  dtype: real
  default: '1'
  hide: ${ 'part' if scale == 1 else 'none' }
- id: missing
  label: If Missing
  category: Advanced
  dtype: raw
  default: None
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
- domain: stream
  dtype: float
  optional: true
- id: value
  domain: message
  optional: true

asserts:
- ${ key != '' }

templates:
  imports: from gnuradio import emmp
  make: emmp.estimate_to_value_${type.fcn}(${key}, tag_prefix=${tag_prefix}, scale=${scale}, missing=${missing})
  callbacks:
  - set_key(${key})
  - set_tag_prefix(${tag_prefix})
  - set_scale(${scale})

cpp_templates:
  includes: ['#include <gnuradio/emmp/estimate_to_value.h>']
  declarations: gr::emmp::estimate_to_value_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::estimate_to_value_${type.fcn}::make(
        ${cpp(key)}, ${cpp(tag_prefix)}, ${cpp(scale)}, ${cpp(missing)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_key(${cpp(key)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  - <%! from gnuradio.emmp._grc import cpp %>set_scale(${cpp(scale)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Gives one number of each estimate in a stream's tags. Put it after an estimator, the canceller, the cleaner or an equalizer's output 0.

  The stream has one float for each estimate, for a QT GUI Number Sink or Time Sink. The port "value" gives the same as a pair (key . value), for Message Pair to Var. Either may be left open.

  Key: any tag that holds a number; others may be typed in. em_status gives 1 while locked, and otherwise 0. A complex number gives its magnitude.
  Scale: multiplies each value. For freq_offset in Hz, use samp_rate / 6.2831853; after an equalizer, the symbol rate in place of samp_rate.
  If Missing: the number for an estimate that lacks the key, as an unlocked equalizer's do. With None the stream gets NaN, and no message is sent.
  Tag Prefix: that of the estimator to follow, when the stream carries the tags of several.

file_format: 1
