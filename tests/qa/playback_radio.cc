// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver that plays a file of cf32 samples in a loop, at the sample rate, and that loses
// them if they are not read in time. Its device arguments are:
//
//   driver=playback
//   path=FILE
//   frequency=HZ    where the file's centre lies; by default, where the radio is tuned as it starts
//   buffer=SAMPLES  that may wait to be read
//   clock=0         gives no timestamps
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <thread>

namespace {

using sample = std::complex<float>;
using steady = std::chrono::steady_clock;
using SoapySDR::Kwargs;
using SoapySDR::Stream;
using names = std::vector<std::string>;

constexpr double usual_buffer = 1 << 19; // 0.2 s at 2.4 MS/s
constexpr int64_t transfer = 1 << 14;    // samples that arrive together

double argument(const Kwargs& arguments, const std::string& key, double usual)
{
    return arguments.count(key) > 0 ? std::stod(arguments.at(key)) : usual;
}

std::vector<sample> read_samples(const std::string& path)
{
    std::vector<sample> samples(std::filesystem::file_size(path) / sizeof(sample));
    std::ifstream file(path, std::ios::binary);
    file.read(reinterpret_cast<char*>(samples.data()),
              static_cast<std::streamsize>(samples.size() * sizeof(sample)));
    if (!file || samples.empty())
        throw std::runtime_error(path + " holds no samples");
    return samples;
}

class playback_radio final : public SoapySDR::Device
{
public:
    explicit playback_radio(const Kwargs& arguments)
        : d_samples(read_samples(arguments.at("path"))),
          d_buffer(std::llround(argument(arguments, "buffer", usual_buffer))),
          d_has_clock(argument(arguments, "clock", 1) != 0),
          d_centre(argument(arguments, "frequency", NAN))
    {
    }

    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    bool hasHardwareTime(const std::string&) const override { return d_has_clock; }

    // Those of an RTL-SDR, which GRC's block sets. They change nothing.
    names listGains(int, size_t) const override { return {"TUNER"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override { return {0, 50}; }
    bool hasGainMode(int, size_t) const override { return true; }
    bool hasFrequencyCorrection(int, size_t) const override { return true; }

    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1, 1e9}}; }
    void setFrequency(int, size_t, double hertz, const Kwargs&) override { d_frequency = hertz; }
    names listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t, const std::string&, double hertz, const Kwargs&) override
    {
        d_frequency = hertz;
    }
    double getFrequency(int, size_t) const override { return d_frequency; }

    names listSensors() const override { return {"overflows", "most_waiting"}; }
    std::string readSensor(const std::string& key) const override
    {
        return std::to_string(key == "overflows" ? d_overflows : d_most_waiting);
    }
    //! gr-soapy's Python binding takes a reading from here.
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override
    {
        SoapySDR::ArgInfo info;
        info.key = key;
        info.type = SoapySDR::ArgInfo::INT;
        info.value = readSensor(key);
        return info;
    }

    Stream*
    setupStream(int, const std::string& format, const std::vector<size_t>&, const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("the format is " + format + "; it must be CF32");
        return reinterpret_cast<Stream*>(this);
    }
    size_t getStreamMTU(Stream*) const override { return transfer; }

    int activateStream(Stream*, int, long long, size_t) override
    {
        d_centre = std::isnan(d_centre) ? d_frequency.load() : d_centre;
        d_start = steady::now();
        d_next = 0;
        return 0;
    }

    int readStream(Stream*,
                   void* const* buffers,
                   size_t most,
                   int& flags,
                   long long& time_ns,
                   long timeout_us) override
    {
        if (arrived() == d_next)
            std::this_thread::sleep_until(std::min(
                time_of(d_next + transfer), steady::now() + std::chrono::microseconds(timeout_us)));
        const int64_t waiting = arrived() - d_next;
        if (waiting == 0)
            return SOAPY_SDR_TIMEOUT;
        d_most_waiting = std::max<int64_t>(d_most_waiting, waiting);
        if (waiting > d_buffer) {
            d_next += waiting;
            ++d_overflows;
            return SOAPY_SDR_OVERFLOW;
        }
        flags = d_has_clock ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = d_has_clock ? std::llround(1e9 * static_cast<double>(d_next) / d_rate) : 0;
        return play(static_cast<sample*>(buffers[0]),
                    std::min(waiting, static_cast<int64_t>(most)));
    }

private:
    int64_t arrived() const
    {
        const std::chrono::duration<double> elapsed = steady::now() - d_start;
        return static_cast<int64_t>(elapsed.count() * d_rate) / transfer * transfer;
    }

    steady::time_point time_of(int64_t index) const
    {
        return d_start + std::chrono::ceil<steady::duration>(
                             std::chrono::duration<double>(static_cast<double>(index) / d_rate));
    }

    int play(sample* out, int64_t most)
    {
        const auto size = static_cast<int64_t>(d_samples.size());
        const int64_t count = std::min(most, size - d_next % size);
        std::copy_n(d_samples.begin() + d_next % size, count, out);
        const double turn = 2 * M_PI * (d_centre - d_frequency) / d_rate;
        for (int64_t k = 0; k < count && turn != 0; ++k)
            out[k] *= sample(std::polar(1., turn * static_cast<double>(d_next + k)));
        d_next += count;
        return static_cast<int>(count);
    }

    const std::vector<sample> d_samples;
    const int64_t d_buffer;
    const bool d_has_clock;
    double d_centre;
    std::atomic<double> d_rate = 1e6, d_frequency = 0;
    std::atomic<int64_t> d_overflows = 0, d_most_waiting = 0;
    steady::time_point d_start;
    int64_t d_next = 0;
};

SoapySDR::KwargsList find_radios(const Kwargs& arguments)
{
    return arguments.count("path") > 0 ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make_radio(const Kwargs& arguments) { return new playback_radio(arguments); }

const SoapySDR::Registry registration("playback", find_radios, make_radio, SOAPY_SDR_ABI_VERSION);

} // namespace
