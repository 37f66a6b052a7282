# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_estimate_to_vector
label: Estimate to Vector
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
- id: quantity
  label: Quantity
  dtype: string
  default: noise_spectrum
  options: [noise_spectrum, frequency_response, taps]
  option_labels: [Noise spectrum (dB), Frequency response (dB), Taps]
- id: vlen
  label: Vector Length
  dtype: int
  default: '1024'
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
  vlen: ${ vlen }

asserts:
- ${ 1 <= vlen <= 65536 }
- ${ quantity in ('noise_spectrum', 'frequency_response', 'taps') }

templates:
  imports: from gnuradio import emmp
  make: emmp.estimate_to_vector_${type.fcn}(quantity=${quantity}, vlen=${vlen}, tag_prefix=${tag_prefix})
  callbacks:
  - set_quantity(${quantity})
  - set_tag_prefix(${tag_prefix})

cpp_templates:
  includes: ['#include <gnuradio/emmp/estimate_to_vector.h>']
  declarations: gr::emmp::estimate_to_vector_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::estimate_to_vector_${type.fcn}::make(
        ${cpp(quantity)}, ${cpp(vlen)}, ${cpp(tag_prefix)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_quantity(${cpp(quantity)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Turns each estimate in a stream's tags into one vector. Put it between an estimator or equalizer and a QT GUI Vector Sink of the same length.

  Quantity:
    Noise spectrum: the noise model's density in dB; white noise of variance 1 is 0 dB. A line stands as high as in a spectrum of as many bins with a Hann window.
    Frequency response: the channel's power gain in dB.
    Taps: the channel's taps (magnitudes, if complex), cut or padded with zeros.
  Vector Length: 1 to 65536.
  Tag Prefix: that of the estimator to follow, when the stream carries the tags of several.

  For an axis in Hz, give the sink X-Axis Start -samp_rate/2 and Step samp_rate/length (Complex), or Start 0 and Step samp_rate/2/length (Float).

file_format: 1
