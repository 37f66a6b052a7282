// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/channelizer.h"

#include <optional>

namespace gr::emmp::demodulator {

/*!
 * Undoes an audio filter that is too narrow for the symbol rate, before any symbol is known. Such
 * a filter has minimum phase, so the error of predicting the waveform from whole symbols before it
 * is what was sent. The result keeps the waveform's timing. There is none if the audio is
 * not dull.
 */
std::optional<sync::channelizer> undo_audio_filter(const sync::channelizer& waveform, double rate);

} // namespace gr::emmp::demodulator
