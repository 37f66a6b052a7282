# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_estimate_sink
label: Estimate Sink
category: '[EM Estimation]'
flags: [python, cpp]

parameters:
- id: path
  label: File
  dtype: file_save
  default: estimates.jsonl
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: '0'
- id: sps
  label: Samples/Symbol
  dtype: real
  default: '1'
  hide: ${ 'part' if sps == 1 else 'none' }

inputs:
- id: estimate
  domain: message

asserts:
- ${ path != '' }
- ${ 0 <= samp_rate <= 1e12 }
- ${ 1 <= sps <= 1e6 }

templates:
  imports: from gnuradio import emmp
  make: emmp.estimate_sink(${path}, samp_rate=${samp_rate}, sps=${sps})

cpp_templates:
  includes: ['#include <gnuradio/emmp/estimate_sink.h>']
  declarations: gr::emmp::estimate_sink::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::estimate_sink::make(${cpp(path)}, ${cpp(samp_rate)}, ${cpp(sps)});
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Stores each estimate as a line of JSON. Connect it to the port "estimate" of one block. Channel Replay plays the file, and emmp.load_estimates reads it as NumPy arrays.

  Each line is written at once. After a kill or a full disk, the file can be read up to its last whole line.

  File: is emptied when the flowgraph starts.
  Sample Rate: that at the input of the block that estimates. It is stored with each estimate, unless it is 0.
  Samples/Symbol: that of an equalizer, which counts its offsets and its carrier in symbols. It is stored too.

file_format: 1
