// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <string>

namespace gr::emmp {

//! The keys of an estimate's tags.
struct estimate_keys {
    explicit estimate_keys(const std::string& prefix = "")
        : chan_taps(pmt::intern(prefix + "chan_taps")),
          chan_taps_std(pmt::intern(prefix + "chan_taps_std")),
          ar_coeffs(pmt::intern(prefix + "ar_coeffs")),
          ar_coeffs_std(pmt::intern(prefix + "ar_coeffs_std")),
          ar_poles(pmt::intern(prefix + "ar_poles")),
          ar_innovation_var(pmt::intern(prefix + "ar_innovation_var")),
          noise_var(pmt::intern(prefix + "noise_var")), snr_db(pmt::intern(prefix + "snr_db")),
          freq_offset(pmt::intern(prefix + "freq_offset")),
          freq_ambiguity(pmt::intern(prefix + "freq_ambiguity")),
          delay(pmt::intern(prefix + "delay")), dc_offset(pmt::intern(prefix + "dc_offset")),
          clock_offset_ppm(pmt::intern(prefix + "clock_offset_ppm")),
          reference_snr_db(pmt::intern(prefix + "reference_snr_db")),
          outside_delay(pmt::intern(prefix + "outside_delay")),
          outside_db(pmt::intern(prefix + "outside_db")),
          cancellation_db(pmt::intern(prefix + "cancellation_db")),
          expected_ser(pmt::intern(prefix + "expected_ser")),
          log_likelihood(pmt::intern(prefix + "log_likelihood")),
          em_iterations(pmt::intern(prefix + "em_iterations")),
          em_status(pmt::intern(prefix + "em_status"))
    {
    }

    pmt::pmt_t chan_taps, chan_taps_std, ar_coeffs, ar_coeffs_std, ar_poles, ar_innovation_var,
        noise_var, snr_db, freq_offset, freq_ambiguity, delay, dc_offset, clock_offset_ppm,
        reference_snr_db, outside_delay, outside_db, cancellation_db, expected_ser, log_likelihood,
        em_iterations, em_status;
};

} // namespace gr::emmp
