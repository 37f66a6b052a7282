# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_blanker
label: Blanker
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
- id: window
  label: Window
  dtype: int
  default: '32768'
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
- id: estimate
  domain: message
  optional: true

asserts:
- ${ 256 <= window <= 262144 and window & (window - 1) == 0 }

templates:
  imports: from gnuradio import emmp
  make: emmp.blanker_${type.fcn}(window=${window}, tag_prefix=${tag_prefix})

cpp_templates:
  includes: ['#include <gnuradio/emmp/blanker.h>']
  declarations: gr::emmp::blanker_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::blanker_${type.fcn}::make(
        ${cpp(window)}, ${cpp(tag_prefix)});
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Removes impulses and bursts of noise, such as sparks, static crashes and power-line modems, and fills in what was under them where it can. It finds them beside a strong station too. Unlike the Cleaner it asks for no proof that a burst is unwanted, so packets that fill the band go too. Put it before any narrow filter. Sample k out is sample k in, and all tags stay on their samples.

  Window: the latency in samples: a power of two from 256 to 262144. It should be twice as long as the longest burst.
  Tag Prefix: goes before each tag's key, to keep them apart from an estimator's.

  Tags and a message say what was removed: cancellation_db and impulse_share.

file_format: 1
