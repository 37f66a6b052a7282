# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_whitener
label: Whitener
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
  dtype: ${ type }

templates:
  imports: from gnuradio import emmp
  make: emmp.whitener_${type.fcn}(tag_prefix=${tag_prefix})
  callbacks:
  - set_tag_prefix(${tag_prefix})

cpp_templates:
  includes: ['#include <gnuradio/emmp/whitener.h>']
  declarations: gr::emmp::whitener_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::whitener_${type.fcn}::make(
        ${cpp(tag_prefix)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Flattens the spectrum of a stream. Put it after an AR Estimator, whose tags tell it the noise's colour.

  The output is each sample less its best prediction from the earlier ones, in the input's units and with no delay. The white floor is taken into account, so it is not amplified. Samples pass unchanged until the first ar_coeffs tag. All tags stay on their samples.

  Tag Prefix: that of the estimator to follow, when the stream carries the tags of several.

file_format: 1
