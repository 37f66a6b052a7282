# SPDX-License-Identifier: GPL-3.0-or-later
id: emmp_estimate_monitor
label: Estimate Monitor
category: '[EM Estimation]'
flags: [python]

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
  hide: ${ 'none' if title else 'part' }
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: '0'
- id: sps
  label: Samples/Symbol
  dtype: real
  default: '1'
  hide: ${ 'part' if sps == 1 else 'none' }
- id: plots
  label: Plots
  dtype: string
  default: ''
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
- id: history
  label: History
  category: Advanced
  dtype: int
  default: '1000'
  hide: part
- id: antennas
  label: Antennas
  category: Advanced
  dtype: int
  default: '1'
  hide: part

inputs:
- id: estimate
  domain: message

asserts:
- ${ 0 <= samp_rate <= 1e12 }
- ${ 1 <= sps <= 1e6 }
- ${ 2 <= history <= 65536 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import emmp
  make: |-
    emmp.estimate_monitor(
        samp_rate=${samp_rate}, sps=${sps}, title=${title}, plots=${plots},
        history=${history}, antennas=${antennas})
    ${gui_hint() % f'self.{id}.widget()'}
  callbacks:
  - set_samp_rate(${samp_rate})

documentation: |-
  A panel for the estimates of one block, in a QT GUI flowgraph. Connect it to that block's port "estimate".

  A lamp shows the lock, with the likely causes when there is none. Plots appear for what the block sends: the taps with their error bars, the frequency response, the modelled noise spectrum, and the taps, SNR, carrier, clock, expected errors and cancellation over time. It drops frames rather than slow the flowgraph.

  Title: stands before the lamp.
  Sample Rate: that at the input of the block that estimates, for axes in Hz and seconds. With 0 they count samples.
  Samples/Symbol: that of an equalizer; otherwise 1.
  Plots: those to show, with commas, from taps, response, noise, taps_over_time, snr_db, freq_offset, clock_offset_ppm, expected_ser and cancellation_db. Empty shows all.
  GUI Hint: its place in the window, as for the QT GUI sinks: row, column, rows, columns.

  History: the estimates on a time axis, 2 to 65536.
  Antennas: those of an equalizer. The first one's taps are shown.

file_format: 1
