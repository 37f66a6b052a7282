// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator/link.h"

namespace gr::emmp::demodulator {

//! The angle by which the data's points are turned from the constellation, in the training's frame.
//! `receive` runs the equalizer with the points turned by an angle.
double data_angle(const settings& given, const std::function<batch(double)>& receive);

} // namespace gr::emmp::demodulator
