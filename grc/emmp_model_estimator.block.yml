# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_model_estimator
label: Model Estimator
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
- id: model
  label: Model
  dtype: raw
  default: >-
    emmp.engine.StateSpace(emmp.engine.autoregression([0.9], 1, learn_noise="scale"),
    emmp.engine.known_matrix(1, 1, learn_noise="scale"))
- id: window
  label: Window
  dtype: int
  default: '4096'
- id: hop
  label: Hop
  dtype: int
  default: '0'
  hide: ${ 'none' if hop else 'part' }
- id: inputs
  label: Known Inputs
  dtype: bool
  default: 'False'
  hide: part
- id: transition_matrices
  label: Transition Matrices
  dtype: bool
  default: 'False'
  hide: part
- id: observation_matrices
  label: Observation Matrices
  dtype: bool
  default: 'False'
  hide: part
- id: max_iterations
  label: Max Iterations
  category: Advanced
  dtype: int
  default: '1000'
  hide: part
- id: tolerance
  label: Tolerance (nats)
  category: Advanced
  dtype: real
  default: '1e-6'
  hide: part
- id: segment
  label: Segment
  category: Advanced
  dtype: int
  default: '32'
  hide: part
- id: error_bars
  label: Error Bars
  category: Advanced
  dtype: bool
  default: 'False'
  hide: part
- id: tag_prefix
  label: Tag Prefix
  category: Advanced
  dtype: string
  default: ''
  hide: ${ 'none' if tag_prefix else 'part' }

# GRC counts hidden ports too, so each known stream takes the first of three places that is free.
inputs:
- label: y
  domain: stream
  dtype: ${ type }
  multiplicity: ${ model.shape[0] }
- label: known0
  domain: stream
  dtype: ${ type }
  vlen: >-
    ${ model.shape[1] * (1 if inputs else model.shape[1] if transition_matrices else model.shape[0]) }
  hide: ${ inputs + transition_matrices + observation_matrices < 1 }
- label: known1
  domain: stream
  dtype: ${ type }
  vlen: ${ model.shape[1] * model.shape[1 if inputs and transition_matrices else 0] }
  hide: ${ inputs + transition_matrices + observation_matrices < 2 }
- label: known2
  domain: stream
  dtype: ${ type }
  vlen: ${ model.shape[1] * model.shape[0] }
  hide: ${ inputs + transition_matrices + observation_matrices < 3 }

outputs:
- label: out
  domain: stream
  dtype: ${ type }
  multiplicity: ${ model.shape[0] }
- label: state
  domain: stream
  dtype: ${ type }
  vlen: ${ model.shape[1] }
  optional: true
- id: estimate
  domain: message
  optional: true

asserts:
- ${ 16 <= window <= min(1048576, 8388608 // sum(model.shape)**2) }
- ${ 0 <= hop <= window }
- ${ model.shape[0] <= 16 }
- ${ 1 <= max_iterations <= 100000 }
- ${ tolerance >= 0 }
- ${ segment >= 1 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.model_estimator_${type.fcn}(
        model=${model}, window=${window}, hop=${hop},
        inputs=${inputs}, transition_matrices=${transition_matrices},
        observation_matrices=${observation_matrices}, max_iterations=${max_iterations},
        tolerance=${tolerance}, segment=${segment}, error_bars=${error_bars},
        tag_prefix=${tag_prefix})
  callbacks:
  - set_model(${model})
  - set_window(${window})
  - set_hop(${hop})
  - set_max_iterations(${max_iterations})
  - set_tolerance(${tolerance})
  - set_segment(${segment})
  - set_error_bars(${error_bars})
  - set_tag_prefix(${tag_prefix})

cpp_templates:
  includes: ['#include <gnuradio/emmp/model_estimator.h>']
  declarations: gr::emmp::model_estimator_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    <%! from gnuradio.emmp._grc_model import cpp_model %>\
    this->${id} = gr::emmp::model_estimator_${type.fcn}::make(
        ${cpp_model(model, type.fcn)},
        ${cpp(window)}, ${cpp(hop)}, ${cpp(inputs)}, ${cpp(transition_matrices)},
        ${cpp(observation_matrices)}, ${cpp(max_iterations)}, ${cpp(tolerance)}, ${cpp(segment)},
        ${cpp(error_bars)}, ${cpp(tag_prefix)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_window(${cpp(window)})
  - <%! from gnuradio.emmp._grc import cpp %>set_hop(${cpp(hop)})
  - <%! from gnuradio.emmp._grc import cpp %>set_max_iterations(${cpp(max_iterations)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tolerance(${cpp(tolerance)})
  - <%! from gnuradio.emmp._grc import cpp %>set_segment(${cpp(segment)})
  - <%! from gnuradio.emmp._grc import cpp %>set_error_bars(${cpp(error_bars)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Learns a state-space model of your own from one or more streams, and gives them back without their noise. The model is X[k] = A X[k-1] + inputs[k] + noise and y[k] = C X[k] + noise; docs/engine.md shows how to put one together.

  There is an input and an output for each component of y. The output "state" gives X as a vector. The first sample of each hop is tagged with what was learned (transition_theta, transition_noise, observation_theta, observation_noise), and with log_likelihood, em_iterations and em_status. The port "estimate" gives the same as a dict.

  Model: an emmp.engine.StateSpace. Each window's fit starts from its values. For a C++ flowgraph, write it here and not in a variable, with the engine's own nodes.
  Window: samples that each estimate draws on. It must hold four values for each parameter.
  Hop: samples from one estimate to the next, up to the window; 0 means the window. The output waits for one hop.
  Known Inputs: adds an input whose vectors are added to the state.
  Transition Matrices: adds an input whose vectors are A for each sample, row after row.
  Observation Matrices: the same for C. Such inputs follow those of y, in this order.

  Max Iterations: the most that a window may take.
  Tolerance: a fit stops when a step gains less log-likelihood than this.
  Segment: samples that share one value of a theta that drifts.
  Error Bars: adds the tags transition_theta_std and observation_theta_std, and takes about twice the time.
  Tag Prefix: goes before each tag's key, to keep two estimators in one chain apart.

file_format: 1
