// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_reader.h"

#include "ofdm/rivals.h"

#include <limits>

namespace gr::emmp::ofdm {
namespace {

// Nats by which the sync words must beat "no signal". Noise offers a few places and offsets for
// each sample, and chance gives any one of them so much less often than once in exp(18).
constexpr double frame_charge = 18;

constexpr int acquiring_iterations = 6, growing_iterations = 2;
constexpr float surest_prior = 20; // so that the posterior, which is bounded, still shows the rest
constexpr int64_t endless = std::numeric_limits<int64_t>::max() / 2;

} // namespace

frame_reader::frame_reader(const layout& grid, frame_listener& listener)
    : d_grid(grid), d_listener(listener), d_front(grid), d_em(grid, d_front), d_tracker(grid, d_em),
      d_describer(grid, d_front), d_llrs(size_t{8} * grid.padded), d_turned(grid.padded)
{
}

double frame_reader::frequency() const
{
    return d_model.frequency + d_model.phase.slope[0] / d_grid.symbol_len;
}

//! For a symbol after the segment. It follows the clock by whole samples.
int64_t frame_reader::window_of(int64_t index) const
{
    const int64_t ahead = index - d_model.symbols[0].index - d_model.size;
    return d_model.first_window + index * d_grid.symbol_len -
           std::llround(d_model.ramp.at(double(ahead)) * d_grid.fft_len / two_pi);
}

int frame_reader::target_size() const
{
    const int64_t first = d_model.symbols[0].index;
    const int span =
        first == 0 ? std::max(d_span, d_grid.first_payload + shortest_segment / 2 + d_span / 4)
                   : d_span;
    return static_cast<int>(std::min<int64_t>(span, d_end - first));
}

int64_t frame_reader::needed() const
{
    return window_of(d_model.symbols[0].index + target_size() - 1) + d_grid.symbol_len;
}

void frame_reader::lay_out(symbol& each, int64_t index)
{
    each.index = index;
    each.noise_scale = 1;
    each.is_drowned = false;
    each.known().clear(d_grid.padded);
    std::fill(each.is_data.begin(), each.is_data.end(), 0.F);
    std::fill(each.is_used.begin(), each.is_used.end(), 0.F);
    d_grid.write_known(index, each.known(), each.is_used.data());
    const std::vector<int>& places = d_grid.data_places(index);
    const bool is_last = d_length_known && index == d_end - 1 && index >= d_grid.first_payload;
    each.data_cells = is_last ? d_last_cells : static_cast<int>(places.size());
    for (int i = 0; i < each.data_cells; ++i)
        each.is_data[places[i]] = each.is_used[places[i]] = 1;
    each.cells = static_cast<int>(std::count(each.is_used.begin(), each.is_used.end(), 1.F));
    each.alphabet = index < d_grid.sync_symbols    ? nullptr
                    : index < d_grid.first_payload ? &d_grid.header
                                                   : &d_grid.payload;
    each.priors.clear();
}

//! Lays out and transforms the spare symbols up to `end`.
void frame_reader::prepare(int end)
{
    while (static_cast<int>(d_model.symbols.size()) < end)
        d_model.symbols.emplace_back(d_grid.padded);
    const float* priors = d_priors ? d_priors + d_sent_llrs : nullptr;
    for (int t = d_delivered; t < end; ++t) {
        symbol& each = d_model[t];
        if (t >= d_model.size) {
            lay_out(each, d_model[0].index + t);
            each.window = window_of(each.index);
            each.frequency = frequency();
            d_front.transform(d_model, each);
        }
        if (!priors || !each.alphabet)
            continue;
        const std::vector<int>& places = d_grid.data_places(each.index);
        each.priors.resize(size_t(each.alphabet->bits) * d_grid.padded);
        for (int i = 0; i < each.data_cells; ++i)
            for (int bit = 0; bit < each.alphabet->bits; ++bit)
                each.priors[bit * d_grid.padded + places[i]] =
                    std::clamp(*priors++, -surest_prior, surest_prior);
    }
}

void frame_reader::move_windows(int samples)
{
    const double ramp = two_pi * samples / d_grid.fft_len;
    const double phase = std::remainder(frequency() * samples + ramp * d_grid.centre, two_pi);
    d_model.first_window += samples;
    for (symbol& each : d_model) {
        each.window += samples;
        d_front.transform(d_model, each);
        kernels::turn_carriers(each.response(), d_grid.places.data(), float(phase), float(ramp),
                               d_grid.padded, each.response());
    }
}

bool frame_reader::acquire(const sample_view& samples, const preamble_search::proposal& proposed)
{
    d_front.look_at(samples);
    d_state = state::idle;
    const int length = d_grid.sync_symbols * d_grid.symbol_len;
    const double power = d_front.power(std::llround(proposed.position), length);
    if (!(power > 0))
        return false;

    segment fresh;
    fresh.symbols.swap(d_model.symbols);
    d_model = std::move(fresh);
    d_model.first_window = std::llround(proposed.position + d_grid.cp_len / 2.0);
    d_model.frequency = proposed.frequency;
    d_model.frequency_var = std::pow(1.0 / length, 2); // a sixth of a cycle over the sync words
    d_model.input_gain = static_cast<float>(std::sqrt(d_grid.count / power) / d_grid.fft_len);
    d_model.variances.assign(d_grid.padded, 1);
    if (!d_model.symbols.empty())
        d_model[0].index = 0;
    d_span = longest_segment;
    d_delivered = 0;
    d_sent_llrs = 0;
    d_length_known = false;
    d_end = endless;
    d_priors = nullptr;
    prepare(d_grid.sync_symbols);
    d_model.size = d_grid.sync_symbols;
    for (symbol& each : d_model) { // the fit starts from "no signal"
        each.phase = each.ramp = 0;
        each.response().clear(d_grid.padded);
    }

    const fitter::summary fitted =
        d_em.try_tones(d_model, d_em.fit(d_model, acquiring_iterations, true), true);
    if (!(d_em.evidence(d_model, fitted.score) > frame_charge))
        return false;
    if (d_model.is_coloured) // the last paths may be those of a candidate that lost
        d_em.fit(d_model, 1, true);
    move_windows(d_em.best_delay());
    d_em.fit(d_model, 1);

    d_part.origin = proposed;
    d_part.frame_llrs = 0;
    d_part.end = d_model[d_model.size - 1].window + d_grid.fft_len;
    d_state = d_listener.knows_protocol() ? state::header : state::payload;
    if (d_state == state::header)
        d_end = d_grid.first_payload;
    else if (d_grid.options.frame_length > 0)
        set_length(d_grid.options.frame_length);
    return true;
}

void frame_reader::set_length(int64_t payload)
{
    d_length_known = true;
    d_part.frame_llrs = payload * d_grid.payload.bits;
    for (d_end = d_grid.sync_symbols; d_end < d_grid.first_payload || payload > 0; ++d_end) {
        const auto cells = static_cast<int64_t>(d_grid.data_places(d_end).size());
        d_last_cells = static_cast<int>(std::min(cells, payload));
        if (d_end < d_grid.first_payload)
            d_part.frame_llrs += cells * d_grid.header.bits;
        else
            payload -= cells;
    }
}

void frame_reader::end_before(double sample)
{
    const int64_t next = d_model[0].index + d_model.size;
    const double room = sample - double(window_of(next)) + d_grid.cp_len / 2.0;
    d_end = next + std::max<int64_t>(0, std::llround(room / d_grid.symbol_len));
}

//! A frame of unknown length reaches no further than the segment's symbol `last`. That one, or the
//! one before, may be filled only in part; so it leaves the segment, to be laid out again.
void frame_reader::close_frame(int last)
{
    const int64_t first = d_model[0].index;
    const int64_t earliest = std::max<int64_t>(d_delivered, d_grid.first_payload - first);
    const auto filled = [&](int t) {
        symbol& each = d_model[t];
        const int count = count_filled(d_model, each, d_grid.data_places(first + t));
        return each.is_drowned && count == each.data_cells ? 0 : count; // another signal fills it
    };
    d_length_known = true;
    if (last < earliest) {
        d_end = first + d_model.size;
        d_last_cells = d_model[d_model.size - 1].data_cells;
        return;
    }
    d_last_cells = filled(last);
    if (d_last_cells == 0 && last > earliest)
        d_last_cells = filled(--last);
    d_end = first + last + 1;
    d_model.size = last;
    d_model.phase.level[0] = d_model[last].phase;
    d_model.ramp.level[0] = d_model[last].ramp;
}

//! Takes symbols in up to the segment's size, and fits only where the tracker needs it.
void frame_reader::grow()
{
    for (;;) {
        if (is_open_ended() && has_last_symbol())
            close_frame(d_model.size - 1);
        if (d_model.size >= target_size())
            return;
        const int end = std::min(target_size(), 2 * d_model.size + shortest_segment);
        prepare(end);
        const tracker::stop why = d_tracker.extend(d_model, end, !d_listener.knows_protocol());
        if (why == tracker::stop::end || why == tracker::stop::misfit) {
            if (d_model.size < target_size())
                d_em.fit(d_model, growing_iterations);
            if (is_fading_fast()) // the segment is long enough
                d_span = std::min(d_span, std::max(d_model.size, shortest_segment));
        } else if (why == tracker::stop::silence && is_open_ended()) {
            close_frame(d_model.size);
        } else { // a dropout, an impulse, or the end of a frame that was cut short
            symbol& spoilt = d_model[d_model.size++];
            spoilt.is_drowned = why == tracker::stop::noise;
            if (!spoilt.is_drowned) {
                std::fill(spoilt.is_used.begin(), spoilt.is_used.end(), 0.F);
                spoilt.cells = 0;
            }
            d_em.expect(d_model, spoilt);
            d_model.phase.advance(1);
            d_model.ramp.advance(1);
            if (spoilt.is_drowned) // unless it was the prediction that failed
                d_em.fit(d_model, growing_iterations);
        }
    }
}

fitter::summary frame_reader::fit()
{
    const int iterations = d_grid.options.max_iterations;
    fitter::summary fitted = d_em.try_tones(d_model, d_em.fit(d_model, iterations));
    if (d_model.orders > 1 && !d_listener.knows_protocol())
        fitted = d_em.try_fewer_paths(d_model, fitted);
    if (mend_slip(d_model, first_undelivered()))
        fitted = d_em.fit(d_model, iterations);
    return fitted;
}

int frame_reader::first_undelivered()
{
    return static_cast<int>(std::max<int64_t>(d_delivered, d_grid.sync_symbols - d_model[0].index));
}

//! Sets the part to the symbols up to `end`. Returns how many of its data are expected to be wrong.
double frame_reader::demap(int end)
{
    d_part.llrs.clear();
    d_part.symbols.clear();
    d_part.boundaries.clear();
    d_part.is_first = d_sent_llrs == 0;
    d_part.begin = d_model[d_delivered].window - d_grid.cp_len;
    d_part.end = d_model[end - 1].window + d_grid.fft_len;
    d_part.estimate.freq_offset = frequency();
    const prediction_error error{1 + d_model.parameters / std::max(1, d_model.cells())};
    double errors = 0;
    for (int t = first_undelivered(); t < end; ++t) {
        symbol& each = d_model[t];
        d_em.expect(d_model, each, error, d_llrs.data());
        const int bits = each.alphabet->bits;
        errors += each.cells > 0 ? each.sums.errors : each.data_cells * (1 - std::exp2(-bits));
        d_part.boundaries.push_back({each.window + d_grid.fft_len, d_part.llrs.size()});
        const std::vector<int>& places = d_grid.data_places(each.index);
        for (int i = 0; i < each.data_cells; ++i)
            for (int bit = 0; bit < bits; ++bit)
                d_part.llrs.push_back(each.cells > 0 ? d_llrs[bit * d_grid.padded + places[i]] : 0);
        if (d_listener.knows_protocol())
            continue;
        const planar turned = d_turned.data();
        d_front.turn(d_model, each, each.received(), -1, turned);
        const float gain = each.index >= d_grid.first_payload ? d_model.payload_gain : 1;
        for (int i = 0; i < each.data_cells; ++i) {
            const cfloat response = each.response()[places[i]] * gain;
            d_part.symbols.push_back(turned[places[i]] * std::conj(response) /
                                     (std::norm(response) + 1e-12F));
        }
    }
    return errors;
}

void frame_reader::read_header()
{
    demap(d_model.size);
    std::optional<int> payload = d_listener.read_header(d_part.llrs, false);
    if (!payload) {
        fit();
        demap(d_model.size);
        payload = d_listener.read_header(d_part.llrs, true);
    }
    d_state = payload ? state::payload : state::idle;
    if (payload)
        set_length(*payload);
}

void frame_reader::deliver(int end, bool is_lost, const fitter::summary& fitted)
{
    // A checksum judges a whole frame better than its rivals do.
    double errors = demap(d_listener.knows_protocol() && has_last_symbol() ? d_model.size : end);
    d_part.end = d_model[end - 1].window + d_grid.fft_len;
    d_part.is_last = is_lost || d_model[0].index + end == d_end;
    const int64_t missing = d_part.frame_llrs - d_sent_llrs - int64_t(d_part.llrs.size());
    const bool is_cut_short = is_lost && missing > 0;
    if (!d_listener.knows_protocol()) {
        if (is_cut_short) {
            const int bits = d_grid.payload.bits;
            const int64_t symbols = missing / bits;
            d_part.llrs.resize(d_part.llrs.size() + missing);
            d_part.symbols.resize(d_part.symbols.size() + symbols);
            errors += double(symbols) * (1 - std::exp2(-bits));
        }
        frame_estimate& out = d_part.estimate = d_describer.describe(d_model, d_delivered, end);
        out.expected_ser = errors / double(std::max<size_t>(1, d_part.symbols.size()));
        out.em_iterations = fitted.iterations;
        out.status = is_cut_short       ? em_status::unlocked
                     : fitted.converged ? em_status::converged
                                        : em_status::iteration_limit;
    }
    d_sent_llrs += static_cast<int64_t>(d_part.llrs.size());
    if (d_part.is_last)
        d_state = state::idle;
    d_listener.deliver(d_part);
}

//! A quarter of the next segment lies before `end`. It is as long as the fading allows.
void frame_reader::slide(int end)
{
    const int kept = d_model.size - end;
    if (is_fading_fast())
        d_span = std::max(d_span * 3 / 4, shortest_segment);
    else if (d_model.orders < response_fitter::most_orders - 1)
        d_span = std::min(d_span * 3 / 2, longest_segment);
    d_delivered = std::min(end, d_span / 4);
    std::rotate(d_model.begin(), d_model.begin() + (end - d_delivered), d_model.end());
    d_model.size = d_delivered + kept;
}

void frame_reader::step(const sample_view& samples)
{
    d_front.look_at(samples);
    grow();
    if (d_state == state::header) {
        read_header();
        return;
    }
    if (d_listener.knows_protocol() && has_last_symbol()) {
        demap(d_model.size);
        if (d_listener.take_early(d_part)) {
            d_state = state::idle;
            return;
        }
    }
    fitter::summary fitted = fit();
    int loss = find_loss(d_model, first_undelivered());
    if (loss < d_model.size && is_open_ended()) {
        close_frame(loss);
        grow();
        fitted = fit();
        loss = find_loss(d_model, first_undelivered());
    }
    // The last quarter waits for the symbols after it, which may also show that a loss was brief.
    const int end = has_last_symbol() ? d_model.size : d_model.size - d_span / 4;
    deliver(std::min(loss, end), loss < end, fitted);
    if (d_state != state::idle)
        slide(end);
}

} // namespace gr::emmp::ofdm
