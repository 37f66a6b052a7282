// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimators/equalizer/link_model.h"

namespace gr::emmp::equalizer {

//! Takes a link's offset, gain and carrier off some rows of the input, and whitens them.
class front_end
{
public:
    explicit front_end(const layout& sizes);

    //! `rows` lie within link.rows_in(view).
    void load(const link_model& link, const sample_view& view, stretch rows);

    //! Before whitening; `order` samples before the first row are there too.
    planar mixed(int64_t row) { return d_mixed.data() + offset(row); }
    planar carrier(int64_t row) { return d_carrier.data() + offset(row); }
    planar whitened(int64_t row)
    {
        return (d_sizes.order > 0 ? d_whitened : d_mixed).data() + offset(row);
    }

private:
    int64_t offset(int64_t row) const { return d_sizes.order + (row - d_first) * d_sizes.sps; }

    const layout& d_sizes;
    int64_t d_first = 0;
    planar_buffer d_mixed, d_carrier, d_whitened;
};

} // namespace gr::emmp::equalizer
