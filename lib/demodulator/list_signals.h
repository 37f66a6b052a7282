// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/survey.h"

namespace gr::emmp::demodulator {

//! The survey's signals; or, in real samples that hold data with no carrier, those. An FM
//! receiver's noise is louder than its signal, so only a receiver shows where that is.
found_signals list_signals(const sync::recording& input, const sync::cells& all);

} // namespace gr::emmp::demodulator
