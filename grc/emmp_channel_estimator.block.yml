# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_channel_estimator
label: Channel Estimator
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
- id: num_taps
  label: Taps
  dtype: int
  default: '6'
- id: reference
  label: Reference
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [None (blind), On input 1]
- id: max_delay
  label: Max Delay
  dtype: int
  default: '0'
  hide: ${ 'none' if reference or max_delay else 'all' }
- id: tap_prior
  label: Tap Prior
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if not reference else 'part' if tap_prior else 'none' }
- id: ar_order
  label: Noise AR Order
  dtype: int
  default: '0'
  hide: ${ 'none' if reference or ar_order else 'all' }
- id: noise_var
  label: Noise Variance
  dtype: real
  default: '0'
  hide: ${ 'all' if reference else 'none' }
- id: window
  label: Window
  dtype: int
  default: '4096'
- id: hop
  label: Hop
  category: Advanced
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
- label: in
  domain: stream
  dtype: ${ type }
- label: ref
  domain: stream
  dtype: ${ type }
  hide: ${ not reference }

outputs:
- domain: stream
  dtype: ${ type }
- id: estimate
  domain: message
  optional: true

asserts:
- ${ 1 <= num_taps <= (16384 if reference else 256) }
- ${ 0 <= ar_order <= (256 if reference else 0) }
- ${ 0 <= max_delay <= (262144 if reference else 0) }
- ${ noise_var >= 0 }
- ${ (3 if num_taps > 512 else 4) * num_taps + 4 * ar_order + 12 <= window <= 1048576 }
- ${ max(num_taps, ar_order) <= 64 or (method == 'fast' and schedule == 'sweeps' and not drift) }
- ${ 0 <= hop <= 4194304 }
- ${ 0 <= max_iterations <= 100000 }
- ${ tolerance > 0 }
- ${ drift is None or 0 <= drift <= 1 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.channel_estimator_${type.fcn}(
        num_taps=${num_taps}, window=${window}, hop=${hop},
        reference=${reference}, ar_order=${ar_order}, noise_var=${noise_var},
        method=${method}, max_iterations=${max_iterations}, tolerance=${tolerance},
        schedule=${schedule}, drift=${drift}, tag_prefix=${tag_prefix},
        max_delay=${max_delay}, tap_prior=${tap_prior})
  callbacks:
  - set_num_taps(${num_taps})
  - set_max_delay(${max_delay})
  - set_tap_prior(${tap_prior})
  - set_ar_order(${ar_order})
  - set_noise_var(${noise_var})
  - set_window(${window})
  - set_hop(${hop})
  - set_method(${method})
  - set_max_iterations(${max_iterations})
  - set_tolerance(${tolerance})
  - set_schedule(${schedule})
  - set_drift(${drift})
  - set_tag_prefix(${tag_prefix})

cpp_templates:
  includes: ['#include <gnuradio/emmp/channel_estimator.h>']
  declarations: gr::emmp::channel_estimator_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::channel_estimator_${type.fcn}::make(
        ${cpp(num_taps)}, ${cpp(window)}, ${cpp(hop)}, ${cpp(reference)}, ${cpp(ar_order)},
        ${cpp(noise_var)}, ${cpp(method)}, ${cpp(max_iterations)}, ${cpp(tolerance)},
        ${cpp(schedule)}, ${cpp(drift)}, ${cpp(tag_prefix)}, ${cpp(max_delay)}, ${cpp(tap_prior)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_num_taps(${cpp(num_taps)})
  - <%! from gnuradio.emmp._grc import cpp %>set_max_delay(${cpp(max_delay)})
  - <%! from gnuradio.emmp._grc import cpp %>set_ar_order(${cpp(ar_order)})
  - <%! from gnuradio.emmp._grc import cpp %>set_noise_var(${cpp(noise_var)})
  - <%! from gnuradio.emmp._grc import cpp %>set_window(${cpp(window)})
  - <%! from gnuradio.emmp._grc import cpp %>set_hop(${cpp(hop)})
  - <%! from gnuradio.emmp._grc import cpp %>set_method(${cpp(method)})
  - <%! from gnuradio.emmp._grc import cpp %>set_max_iterations(${cpp(max_iterations)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tolerance(${cpp(tolerance)})
  - <%! from gnuradio.emmp._grc import cpp %>set_schedule(${cpp(schedule)})
  - <%! from gnuradio.emmp._grc import cpp %>set_drift(${cpp(drift)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tap_prior(${cpp(tap_prior)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Estimates the taps of a channel. Given to a FIR filter, they reproduce it. Put Estimate to Vector after it to see them.

  The samples on "in" pass unchanged. The first of each hop is tagged with chan_taps, chan_taps_std (their error bars), noise_var, log_likelihood, em_iterations, em_status and, unless noise_var is 0, snr_db. The port "estimate" gives the same as a dict.

  Taps: the channel's length in samples, up to 256, or 16384 with a reference. A path outside them is logged, and tagged as outside_delay and outside_db.
  Reference: connect what was sent to "ref". The carrier offset, DC and the sample clock's error are learned, and tagged as freq_offset, dc_offset and clock_offset_ppm; em_status is unlocked while the reference explains nothing. Blind, the input is taken as white with power 1. That shows only the magnitude response, and the taps are the minimum-phase ones.
  Max Delay: 0 to 262144 samples. A delay of up to this many, of either sign, is found, followed and tagged as delay; the output waits that much longer. At 0 the reference must not lag, and a delay uses up taps. Two radios with their own clocks need it.
  Noise AR Order: with a reference, poles for interference that is learned with the taps and kept out of them. Adds the tags ar_coeffs and ar_innovation_var in place of snr_db.
  Noise Variance: blind, the white noise to take off; it cannot be told from the channel. With a reference it is estimated.
  Window: samples that each estimate draws on. Longer is more accurate, shorter follows changes faster. At least 12, plus 4 for each coefficient, or 3 for each of over 512 taps.
  Hop: samples from one estimate to the next; 0 means the window. The output waits for one hop.

  Tap Prior: with a reference, learns which taps hold a path, shrinks the others, and allows for noise in the reference. No gives plain least squares, for a weak path that only many estimates together show.
  Method: Fast runs in real time. Exact runs the message-passing engine, which is far slower and takes up to 64 coefficients.
  Max Iterations: the most that a window may take; 0 chooses by the method.
  Tolerance: a fit stops when a step gains less log-likelihood than this for each coefficient.
  Schedule: Serial updates the estimate all along the window and not after each pass. It runs on the engine.
  Drift: None learns how fast the channel fades, for up to 128 taps; shorten the hop to follow it. A number is the variance that each tap gains in a sample, relative to the channel's power: 0 holds the taps still, and more runs on the engine unless there is a reference and no AR order.
  Tag Prefix: goes before each tag's key, to keep two estimators in one chain apart.

file_format: 1
