// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer/acquire/fresh_model.h"

namespace gr::emmp::equalizer {

link_model blank_model(const layout& sizes, double time)
{
    link_model model(sizes);
    model.time = time;
    model.carrier.slope[0] = sizes.shape.rotation;
    model.noise_share = sizes.given.real ? 0.5 : 1;
    return model;
}

bool load_unknown(const sample_view& view,
                  int count,
                  int first,
                  int end,
                  link_model& model,
                  segment& rows,
                  workspace& work,
                  levelling how)
{
    const layout& sizes = rows.sizes;
    if (!work.front.level(view, std::llround(model.time_of(sizes, first)),
                          std::llround(model.time_of(sizes, end)), model, how.own_mean))
        return false;
    model.whitener.clear();
    rows.begin(model, count);
    work.front.load(view, model, rows);
    if (how.whiten && (sizes.given.ar_order > 0 || sizes.antennas > 1)) {
        work.noise.whiten_all(rows, first, end, model);
        work.front.correct(model, rows);
    }
    front_end::derotate(rows, -rows.lead, count + rows.lead);
    return true;
}

} // namespace gr::emmp::equalizer
