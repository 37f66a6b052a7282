# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_channel_replay
label: Channel Replay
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
- id: path
  label: File
  dtype: file_open
- id: noise
  label: Add Noise
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: noise_gain_db
  label: Noise Gain (dB)
  dtype: real
  default: '0'
  hide: ${ 'none' if noise else 'all' }
- id: carrier
  label: Carrier Offset
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: seed
  label: Seed
  category: Advanced
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: ${ type }

outputs:
- domain: stream
  dtype: ${ type }

asserts:
- ${ -200 <= noise_gain_db <= 200 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.channel_replay_${type.fcn}(
        ${path}, noise=${noise}, noise_gain_db=${noise_gain_db}, carrier=${carrier}, seed=${seed})
  callbacks:
  - set_noise(${noise})
  - set_noise_gain_db(${noise_gain_db})
  - set_carrier(${carrier})

cpp_templates:
  includes: ['#include <gnuradio/emmp/channel_replay.h>']
  declarations: gr::emmp::channel_replay_${type.fcn}::sptr ${id};
  make: |-
    <%! from gnuradio.emmp._grc import cpp %>\
    this->${id} = gr::emmp::channel_replay_${type.fcn}::make(
        ${cpp(path)}, ${cpp(noise)}, ${cpp(noise_gain_db)}, ${cpp(carrier)}, ${cpp(seed)});
  callbacks:
  - <%! from gnuradio.emmp._grc import cpp %>set_noise(${cpp(noise)})
  - <%! from gnuradio.emmp._grc import cpp %>set_noise_gain_db(${cpp(noise_gain_db)})
  - <%! from gnuradio.emmp._grc import cpp %>set_carrier(${cpp(carrier)})
  packages: [gnuradio-emmp]
  link: ['gnuradio::gnuradio-emmp']

documentation: |-
  Passes a stream through a channel that was measured, and adds the noise that was measured with it. Use it in place of a Channel Model, at the sample rate and the level of the measurement.

  The taps, the delay, the carrier and the clock glide from one stored estimate to the next. After the last, the channel plays backward and then forward again, so it never jumps. Estimates that were not locked are left out. The output waits for 4096 samples.

  File: what an Estimate Sink stored from a Channel Estimator. That of an AR Estimator, or of emmp analyze --json, gives noise alone.
  Add Noise: adds Gaussian noise of the stored spectrum, and the stored DC.
  Noise Gain: raises the noise over its stored level, or lowers it: -200 to 200 dB.
  Carrier Offset: choose No to leave out the offset between the two radios that measured.
  Seed: of the noise. Give two of these blocks different ones.

file_format: 1
