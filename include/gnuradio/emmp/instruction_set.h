// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/emmp/api.h>

#include <string>
#include <vector>

namespace gr::emmp {

//! Those of "avx512", "avx2" and "portable" that this processor runs, fastest first. On aarch64
//! there is one, "neon", which "portable" also stands for.
EMMP_API std::vector<std::string> instruction_sets();

//! The instruction set that the kernels use: the fastest, unless another was forced.
EMMP_API std::string instruction_set();

//! Forces one of instruction_sets() on the whole process, or lifts that with "auto".
//! Call it while no flowgraph runs.
EMMP_API void set_instruction_set(const std::string& name);

} // namespace gr::emmp
