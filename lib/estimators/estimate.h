// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <optional>
#include <vector>

namespace gr::emmp {

enum class em_status { converged, iteration_limit, no_signal, bad_samples, unlocked };

const char* to_string(em_status status);

//! What one window yields; T is float or std::complex<float>. Each member is the tag of the same
//! name, and one that is empty is not published.
template <class T>
struct estimate {
    std::vector<T> chan_taps;
    std::vector<float> chan_taps_std; //!< the root mean square error expected of each tap
    std::vector<T> ar_coeffs;
    std::vector<float> ar_coeffs_std;
    std::vector<std::complex<double>> ar_poles;
    std::optional<double> ar_innovation_var;
    std::optional<double> noise_var;
    std::optional<double> snr_db;
    std::optional<double> freq_offset;
    std::optional<double> freq_ambiguity;
    std::optional<long> delay;
    std::optional<std::complex<double>> dc_offset;
    std::optional<double> clock_offset_ppm;
    std::optional<double> reference_snr_db;
    std::optional<long> outside_delay;
    std::optional<double> outside_db;
    std::optional<double> cancellation_db;
    std::optional<double> expected_ser;
    std::optional<double> log_likelihood;
    long em_iterations = 0;
    em_status status = em_status::no_signal;
};

} // namespace gr::emmp
