// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/estimate_keys.h"
#include "estimators/filters/noise_model.h"

#include <gnuradio/logger.h>
#include <gnuradio/tags.h>

#include <optional>

namespace gr::emmp {

/*!
 * Checks estimate tags, and holds the latest good value of each. Sample is the stream's type.
 *
 * A bad tag is ignored, and so are the variances beside bad AR coefficients: they belong to those.
 * The first is logged. Poles take the place of the coefficients beside them, as they are finer.
 */
template <class Sample>
class estimate_reader
{
public:
    static constexpr size_t max_order = 256;
    static constexpr size_t max_taps = 65536;

    using tag_iterator = std::vector<gr::tag_t>::const_iterator;

    struct values {
        std::vector<wide<Sample>> chan_taps, ar_coeffs; //!< empty until seen
        //! Empty unless they came with the coefficients, which are then made from them.
        std::vector<std::complex<double>> ar_poles;
        std::optional<double> ar_innovation_var, noise_var;
    };

    //! Which parts of an estimate a sample's tags held.
    struct news {
        bool channel = false;
        bool noise = false;
        bool noise_changed = false; //!< not just repeated
    };

    explicit estimate_reader(gr::logger_ptr logger) : d_logger(std::move(logger)) {}

    //! Forgets all values, and reads the tags with this prefix from now on.
    void reset(const std::string& tag_prefix);

    //! Reads the tags that share the offset of `tag`, and moves it past them.
    news read(tag_iterator& tag, tag_iterator end);

    const values& latest() const { return d_latest; }

private:
    template <class T>
    bool read_vector(const gr::tag_t& tag, size_t max_length, std::vector<T>& vector);
    bool read_ar_coeffs(const gr::tag_t& tag);
    bool read_ar_poles(const gr::tag_t& tag);
    void read_variance(const gr::tag_t& tag, std::optional<double>& variance);
    bool reject(const gr::tag_t& tag, const std::string& reason);

    gr::logger_ptr d_logger;
    bool d_warned = false;
    estimate_keys d_keys;
    values d_latest;
    std::vector<wide<Sample>> d_vector, d_work;
    std::vector<std::complex<double>> d_poles, d_drawn_in, d_expanded, d_pole_work;
};

} // namespace gr::emmp
