# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_ar_estimator
label: AR Estimator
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
- id: order
  label: Order
  dtype: int
  default: '4'
- id: window
  label: Window
  dtype: int
  default: '4096'
- id: hop
  label: Hop
  dtype: int
  default: '0'
  hide: ${ 'none' if hop else 'part' }
- id: method
  label: Method
  category: Advanced
  dtype: string
  default: fast
  options: [fast, exact]
  option_labels: [Fast, Exact]
  hide: ${ 'part' if method == 'fast' else 'none' }
- id: max_iterations
  label: Max Iterations
  category: Advanced
  dtype: int
  default: '0'
  hide: part
- id: tolerance
  label: Tolerance (nats)
  category: Advanced
  dtype: real
  default: '0.08'
  hide: part
- id: schedule
  label: Schedule
  category: Advanced
  dtype: string
  default: sweeps
  options: [sweeps, serial]
  option_labels: [Sweeps, Serial]
  hide: ${ 'part' if schedule == 'sweeps' else 'none' }
- id: drift
  label: Drift
  category: Advanced
  dtype: raw
  default: None
  hide: ${ 'none' if drift else 'part' }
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
- ${ 0 <= order <= 256 }
- ${ 4 * max(order, 1) + 12 <= window <= 1048576 }
- ${ order <= 64 or (method == 'fast' and schedule == 'sweeps' and not drift) }
- ${ 0 <= hop <= 4194304 }
- ${ 0 <= max_iterations <= 100000 }
- ${ tolerance > 0 }
- ${ drift is None or 0 <= drift <= 1 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.ar_estimator_${type.fcn}(
        order=${order}, window=${window}, hop=${hop},
        method=${method}, max_iterations=${max_iterations}, tolerance=${tolerance},
        schedule=${schedule}, drift=${drift}, tag_prefix=${tag_prefix})
  callbacks:
  - set_order(${order})
  - set_window(${window})
  - set_hop(${hop})
  - set_method(${method})
  - set_max_iterations(${max_iterations})
  - set_tolerance(${tolerance})
  - set_schedule(${schedule})
  - set_drift(${drift})
  - set_tag_prefix(${tag_prefix})

cpp_templates:
  includes: ['#include <gnuradio/emmp/ar_estimator.h>']
  declarations: gr::emmp::ar_estimator_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::ar_estimator_${type.fcn}::make(
        ${cpp(order)}, ${cpp(window)}, ${cpp(hop)}, ${cpp(method)}, ${cpp(max_iterations)},
        ${cpp(tolerance)}, ${cpp(schedule)}, ${cpp(drift)}, ${cpp(tag_prefix)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_order(${cpp(order)})
  - <%! from gnuradio.emmp._grc import cpp %>set_window(${cpp(window)})
  - <%! from gnuradio.emmp._grc import cpp %>set_hop(${cpp(hop)})
  - <%! from gnuradio.emmp._grc import cpp %>set_method(${cpp(method)})
  - <%! from gnuradio.emmp._grc import cpp %>set_max_iterations(${cpp(max_iterations)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tolerance(${cpp(tolerance)})
  - <%! from gnuradio.emmp._grc import cpp %>set_schedule(${cpp(schedule)})
  - <%! from gnuradio.emmp._grc import cpp %>set_drift(${cpp(drift)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Models a stream as coloured noise or narrowband interference over a white floor. Put a Whitener or an AR Smoother after it, or Estimate to Vector to see the spectrum.

  The samples pass unchanged. The first of each hop is tagged with ar_coeffs, ar_coeffs_std (their error bars), ar_poles, ar_innovation_var, noise_var (the floor), log_likelihood, em_iterations and em_status. The port "estimate" gives the same as a dict.

  Order: the number of poles, 1 to 256, or 0 to choose it for each window, up to 32. Each narrow line takes one, or two in a float stream; 16 suits most recordings.
  Window: samples that each estimate draws on. Longer is more accurate, shorter follows changes faster. At least 12, plus 4 for each coefficient.
  Hop: samples from one estimate to the next; 0 means the window. The output waits for one hop.

  Method: Fast runs in real time. Exact runs the message-passing engine, which is far slower and takes up to 64 coefficients.
  Max Iterations: the most that a window may take; 0 chooses by the method.
  Tolerance: a fit stops when a step gains less log-likelihood than this for each coefficient.
  Schedule: Serial updates the estimate all along the window and not after each pass. It runs on the engine.
  Drift: None learns how fast lines move; shorten the hop to follow them. A number is the variance that each coefficient gains in a sample: 0 holds them still, and more runs on the engine.
  Tag Prefix: goes before each tag's key, to keep two estimators in one chain apart.

file_format: 1
