// SPDX-License-Identifier: GPL-3.0-or-later
// liquid-dsp's equalizers as functions that liquid_peer.py builds and loads.
#include <algorithm>
#include <complex>
#include <vector>

#if __has_include(<liquid/liquid.h>)
#include <liquid/liquid.h>

namespace {

using sample = std::complex<float>;

struct link {
    const sample* received;
    const sample* known; // beside each sample the symbol that is due, or 0 for data
    int count;
    const sample* points;
    int num_points;
    sample* out;
};

template <class Equalizer, class Push, class Execute, class Step>
void equalize(Equalizer equalizer, Push push, Execute execute, Step step, const link& l)
{
    for (int k = 0; k < l.count; ++k) {
        push(equalizer, l.received[k]);
        execute(equalizer, &l.out[k]);
        const auto nearer = [&](sample a, sample b) {
            return std::norm(a - l.out[k]) < std::norm(b - l.out[k]);
        };
        const sample wanted = l.known[k] != sample{}
                                  ? l.known[k]
                                  : *std::min_element(l.points, l.points + l.num_points, nearer);
        step(equalizer, wanted, l.out[k]);
    }
}

} // namespace

extern "C" void liquid_equalize(bool rls,
                                int num_taps,
                                float setting,
                                const sample* received,
                                const sample* known,
                                int count,
                                const sample* points,
                                int num_points,
                                sample* out)
{
    const link l{received, known, count, points, num_points, out};
    if (rls) {
        eqrls_cccf equalizer = eqrls_cccf_create(nullptr, num_taps);
        eqrls_cccf_set_bw(equalizer, setting);
        equalize(equalizer, eqrls_cccf_push, eqrls_cccf_execute, eqrls_cccf_step, l);
        eqrls_cccf_destroy(equalizer);
    } else {
        eqlms_cccf equalizer = eqlms_cccf_create(nullptr, num_taps);
        eqlms_cccf_set_bw(equalizer, setting);
        equalize(equalizer, eqlms_cccf_push, eqlms_cccf_execute, eqlms_cccf_step, l);
        eqlms_cccf_destroy(equalizer);
    }
}

extern "C" void liquid_cancel(
    int num_taps, float step, const sample* input, const sample* reference, int count, sample* out)
{
    std::vector<sample> zeros(num_taps);
    eqlms_cccf filter = eqlms_cccf_create(zeros.data(), num_taps);
    eqlms_cccf_set_bw(filter, step);
    for (int k = 0; k < count; ++k) {
        sample predicted;
        eqlms_cccf_push(filter, reference[k]);
        eqlms_cccf_execute(filter, &predicted);
        eqlms_cccf_step(filter, input[k], predicted);
        out[k] = input[k] - predicted;
    }
    eqlms_cccf_destroy(filter);
}
#endif
