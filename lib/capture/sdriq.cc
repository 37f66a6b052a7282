// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/sdriq.h"

#include <boost/crc.hpp>

namespace gr::emmp::capture {
namespace {

// Little-endian: rate (4 bytes), frequency (8), time (8), bits (4), filler (4), CRC-32 (4).
constexpr size_t header_size = 32, checked = 28;

} // namespace

bool is_sdriq(input& file)
{
    const std::string_view header = file.view(0, header_size);
    if (header.size() < header_size)
        return false;
    boost::crc_32_type crc;
    crc.process_bytes(header.data(), checked);
    return crc.checksum() == integer_at(header, checked, 4, false);
}

std::unique_ptr<container> open_sdriq(input& file)
{
    if (!is_sdriq(file))
        file.reject("the CRC of its SDRangel header is wrong; SDRangel's rescuesdriq can mend it");
    const std::string_view header = file.view(0, header_size);
    const auto rate = static_cast<double>(integer_at(header, 0, 4, false));
    const auto frequency = static_cast<double>(integer_at(header, 4, 8, false));
    const uint64_t stamp = integer_at(header, 12, 8, false),
                   bits = integer_at(header, 20, 4, false);
    if (bits != 16 && bits != 24)
        file.reject("its SDRangel header states " + std::to_string(bits) +
                    " bits; it must be 16 or 24");

    run samples{header_size};
    if (rate > 0)
        samples.tuned.rate = rate;
    if (frequency <= max_frequency)
        samples.tuned.frequency = frequency;
    constexpr uint64_t too_late = 100'000'000'000; // in seconds, which older versions count
    if (stamp > 0 && stamp < 1000 * too_late)
        samples.tuned.time = static_cast<long double>(stamp) / (stamp < too_late ? 1 : 1000);
    sample_format format{sample_format::number::signed_integer, bits == 16 ? 2 : 4};
    format.gain = bits == 16 ? 1 : 256;
    return std::make_unique<listed_runs>(format, std::vector{samples});
}

} // namespace gr::emmp::capture
