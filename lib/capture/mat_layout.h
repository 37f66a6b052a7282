// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! Version 7.3, which is HDF5 behind MATLAB's header.
bool is_hdf5_mat(input& file);

/*!
 * A copy of a MAT file of version 4 to 7 with only its numeric matrices. matio trusts every length
 * in a file: it fills what is missing with zeros, and takes gigabytes for a cell array or a name.
 */
std::unique_ptr<input> numeric_part(input& file);

} // namespace gr::emmp::capture
