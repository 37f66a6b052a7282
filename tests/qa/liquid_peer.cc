// SPDX-License-Identifier: GPL-3.0-or-later
// liquid-dsp's equalizers and OFDM framing as functions that liquid_peer.py builds and loads.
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

//! Writes a frame of uncoded QPSK with 64 carriers and a prefix of 16. Returns its length.
extern "C" int liquid_ofdm_frame(const unsigned char* payload, int size, sample* out)
{
    constexpr int symbol = 80;
    ofdmflexframegenprops_s properties{LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE,
                                       LIQUID_MODEM_QPSK};
    const ofdmflexframegen sender = ofdmflexframegen_create(64, 16, 0, nullptr, &properties);
    const unsigned char header[8] = {};
    ofdmflexframegen_assemble(sender, header, payload, size);
    int count = symbol;
    while (!ofdmflexframegen_write(sender, out + count - symbol, symbol))
        count += symbol;
    ofdmflexframegen_destroy(sender);
    return count;
}

//! Returns how many of those frames have a valid CRC.
extern "C" int liquid_ofdm_receive(sample* samples, int count)
{
    int valid = 0;
    const auto tally = [](unsigned char*, int, unsigned char*, unsigned, int is_valid,
                          framesyncstats_s, void* sum) {
        *static_cast<int*>(sum) += is_valid;
        return 0;
    };
    const ofdmflexframesync receiver = ofdmflexframesync_create(64, 16, 0, nullptr, tally, &valid);
    ofdmflexframesync_execute(receiver, samples, count);
    ofdmflexframesync_destroy(receiver);
    return valid;
}
#endif
