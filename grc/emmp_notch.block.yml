# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_notch
label: Notch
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
- id: freqs
  label: Frequencies
  dtype: real_vector
  default: '[]'
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: '0'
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
- ${ samp_rate >= 0 }
- ${ 2 * max([0, *map(abs, freqs)]) <= (samp_rate or 6.2831855) }
- ${ 256 <= window <= 262144 and window & (window - 1) == 0 }

templates:
  imports: from gnuradio import emmp
  make: emmp.notch_${type.fcn}(freqs=${freqs}, samp_rate=${samp_rate}, window=${window}, tag_prefix=${tag_prefix})
  callbacks:
  - set_samp_rate(${samp_rate})
  - set_freqs(${freqs})

cpp_templates:
  includes: ['#include <gnuradio/emmp/notch.h>']
  declarations: gr::emmp::notch_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp, cpp_vector %>\
    this->${id} = gr::emmp::notch_${type.fcn}::make(
        ${cpp_vector(freqs, float)}, ${cpp(samp_rate)}, ${cpp(window)}, ${cpp(tag_prefix)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_samp_rate(${cpp(samp_rate)})
  - <%! from gnuradio.emmp._grc import cpp_vector %>set_freqs(${cpp_vector(freqs, float)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Removes lines: tones that are steady, wander or hop, combs of spurs, hum with its harmonics, and narrow noise. Unlike the Cleaner it asks for no proof that a line is unwanted, so carriers, pilots and held notes go too. Sample k out is sample k in, and all tags stay on their samples.

  Frequencies: if you give any, only the line nearest to each goes, and it is followed as it drifts. The line must start within 0.2 % of the sample rate of the value.
  Sample Rate: makes those frequencies hertz. With 0 they are radians a sample.
  Window: the latency in samples: a power of two from 256 to 262144. 512 gives 64 ms at 8 kS/s. A longer one takes less of a voice with it.
  Tag Prefix: goes before each tag's key, to keep them apart from an estimator's.

  Tags and a message say what was removed: cancellation_db and line_freqs.

file_format: 1
