# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_cleaner
label: Cleaner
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
- id: lines
  label: Remove Lines
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: sweeps
  label: Remove Sweeps
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: impulses
  label: Remove Impulses
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: window
  label: Window
  category: Advanced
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
- ${ window in (4096, 8192, 16384, 32768, 65536, 131072, 262144) }

templates:
  imports: from gnuradio import emmp
  make: emmp.cleaner_${type.fcn}(lines=${lines}, sweeps=${sweeps}, impulses=${impulses}, window=${window}, tag_prefix=${tag_prefix})
  callbacks:
  - set_lines(${lines})
  - set_sweeps(${sweeps})
  - set_impulses(${impulses})

cpp_templates:
  includes: ['#include <gnuradio/emmp/cleaner.h>']
  declarations: gr::emmp::cleaner_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::cleaner_${type.fcn}::make(
        ${cpp(lines)}, ${cpp(sweeps)}, ${cpp(impulses)}, ${cpp(window)}, ${cpp(tag_prefix)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_lines(${cpp(lines)})
  - <%! from gnuradio.emmp._grc import cpp %>set_sweeps(${cpp(sweeps)})
  - <%! from gnuradio.emmp._grc import cpp %>set_impulses(${cpp(impulses)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Removes tones, swept jammers and impulses where that is safe. Put it straight after the radio, before any narrow filter. It needs no estimator and no tuning.

  Whatever may carry information stays: keyed and modulated signals with their carriers and pilots, bursts, speech and music. Where it removes nothing, the samples pass unchanged. Sample k out is sample k in, and all tags stay on their samples. The Notch and the Blanker remove what it leaves in doubt.

  Remove Lines: strong steady tones, DC, and steady noise up to about 1 % of the sample rate wide. Choose No if what you want is a plain carrier. A tone that comes on later goes within 2 windows if it lies on a wideband signal, and after about 6 if it stands alone, since it may be a dash.
  Remove Sweeps: jammers that sweep in a sawtooth or a triangle, with a period of 50 samples to a sixth of the window. Choose No for FMCW radar.
  Remove Impulses: impulses of a few samples, and regular trains of noise or tone pulses with a duty of 4 to 38 %.
  Window: samples that are judged together, and the latency: a power of two from 4096 to 262144. Lower it for live audio. Raise it for slow keying at a high sample rate.
  Tag Prefix: goes before each tag's key, to keep them apart from an estimator's.

  Every 4096 samples, tags and a message say what was removed: cancellation_db, and line_freqs, sweep_rate, sweep_period or impulse_share. left_for_notch and left_for_blanker say what was left.

file_format: 1
