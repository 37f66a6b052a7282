# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_canceller
label: Canceller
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
  default: '16'
- id: references
  label: References
  dtype: int
  default: '1'
  hide: part
- id: nonlinear
  label: Nonlinear
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: max_delay
  label: Max Delay
  dtype: int
  default: '0'
- id: broadband_only
  label: Broadband Only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if broadband_only else 'part' }
- id: hop
  label: Hop
  category: Advanced
  dtype: int
  default: '0'
  hide: ${ 'none' if hop else 'part' }
- id: keep_dc
  label: Keep DC
  category: Advanced
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if keep_dc else 'part' }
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
  multiplicity: ${ min(max(references, 1), 4) }

outputs:
- domain: stream
  dtype: ${ type }
- id: estimate
  domain: message
  optional: true

asserts:
- ${ 1 <= references <= 4 }
- "${ 1 <= num_taps and num_taps * references * (5 if nonlinear else 1) <= 16384 }"
- ${ 0 <= max_delay <= 262144 }
- ${ 0 <= hop <= 65536 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.canceller_${type.fcn}(
        num_taps=${num_taps}, references=${references}, nonlinear=${nonlinear},
        max_delay=${max_delay}, keep_dc=${keep_dc}, tag_prefix=${tag_prefix},
        hop=${hop}, broadband_only=${broadband_only})
  callbacks:
  - set_num_taps(${num_taps})
  - set_nonlinear(${nonlinear})
  - set_max_delay(${max_delay})
  - set_keep_dc(${keep_dc})
  - set_tag_prefix(${tag_prefix})
  - set_hop(${hop})
  - set_broadband_only(${broadband_only})

cpp_templates:
  includes: ['#include <gnuradio/emmp/canceller.h>']
  declarations: gr::emmp::canceller_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::canceller_${type.fcn}::make(
        ${cpp(num_taps)}, ${cpp(references)}, ${cpp(nonlinear)}, ${cpp(max_delay)},
        ${cpp(keep_dc)}, ${cpp(tag_prefix)}, ${cpp(hop)}, ${cpp(broadband_only)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_num_taps(${cpp(num_taps)})
  - <%! from gnuradio.emmp._grc import cpp %>set_nonlinear(${cpp(nonlinear)})
  - <%! from gnuradio.emmp._grc import cpp %>set_max_delay(${cpp(max_delay)})
  - <%! from gnuradio.emmp._grc import cpp %>set_keep_dc(${cpp(keep_dc)})
  - <%! from gnuradio.emmp._grc import cpp %>set_tag_prefix(${cpp(tag_prefix)})
  - <%! from gnuradio.emmp._grc import cpp %>set_hop(${cpp(hop)})
  - <%! from gnuradio.emmp._grc import cpp %>set_broadband_only(${cpp(broadband_only)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Gives "in", less what the references explain: a noise antenna, a transmitter's own leakage, an echo. There is no step size, and a wanted signal may be there all the time. What a reference holds of the wanted signal is cancelled too, unless Broadband Only is set. No hop comes out louder than it went in.

  Sample k out is sample k in. The output waits for one hop; with a Max Delay, for that and about 1000 more. Each hop is tagged with cancellation_db, and with em_status, which is unlocked while the references explain nothing; the input then passes unchanged. The port "estimate" gives the same as a dict.

  Taps: the length of each filter. All filters together may have 16384.
  References: 1 to 4. Each source of noise needs one.
  Nonlinear: gives each reference four more filters, for its IQ image and an amplifier's orders 3, 5 and 7.
  Max Delay: 0 to 262144 samples. A delay of up to this many, of either sign, is found, and followed as the sample clocks drift. At 0 a reference must not lag, and a delay uses up taps. A carrier offset is followed either way.
  Broadband Only: fits the taps to broadband noise alone, which spares stations that the noise antenna hears too. Use few taps: no more than 32 for stations 1.5 % of the band wide.

  Hop: samples that the output waits for, up to 65536. 0 means 4096 for up to 85 taps in all, and more for more taps. A short hop lowers the latency, and costs more CPU time.
  Keep DC: otherwise DC is removed if it is 17 dB over all else that is left.
  Tag Prefix: goes before each tag's key.

file_format: 1
