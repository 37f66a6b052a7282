// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Page's cumulative sums of log-likelihood ratios, which find where a model stops holding.

#include "equalizer/model/segment.h"

#include <optional>

namespace gr::emmp::equalizer {

//! The row, from `first` towards `last` (which may lie before it, and is not looked at), at which
//! the residual grows well over `noise_var`; or `last`. With `eager`, less evidence will do for a
//! change just before `last`.
int find_misfit(segment& rows,
                const link_model& model,
                double noise_var,
                int first,
                int last,
                bool eager = false);

//! The first row from `first` on at which the samples fall to the noise alone; or `last`.
//! Less evidence will do if a change is `expected`.
int find_silence(
    segment& rows, const link_model& model, int first, int last, bool expected = false);

//! The same where a change is expected, and the knots' taps have been tracked. They follow a fade,
//! which so does not count.
int find_abrupt_silence(segment& rows, const link_model& model, int first, int last);

//! Going from `first` towards `last` (which may lie before it, and is not looked at): the row
//! at which the signal first gives way to a silence, if it does.
std::optional<int> find_edge(segment& rows, const link_model& model, int first, int last);

//! Whether the rows [first, end) are likelier to hold noise alone than the signal too.
bool is_silent(segment& rows, const link_model& model, int first, int end);

//! The noise variance that the residual of the rows [first, end) shows, impulses aside.
double typical_misfit(segment& rows, const link_model& model, int first, int end);

//! Whether the data in the first `count` rows are in doubt, and leave far more misfit than the
//! known symbols among them do, as those of another constellation would. Nothing if either are too
//! few.
std::optional<bool> data_are_foreign(segment& rows, const link_model& model, int count);

} // namespace gr::emmp::equalizer
