// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/estimate_sink.h>

#include "blocks/estimate_file.h"
#include "blocks/estimate_listener.h"
#include "engine/checks.h"

#include <gnuradio/io_signature.h>

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <system_error>
#include <tuple>
#include <utility>

namespace gr::emmp {
namespace {

using stored_line = nlohmann::ordered_json;

template <class T>
stored_line stored_number(T value)
{
    return value;
}

template <class T>
stored_line stored_number(std::complex<T> value)
{
    return {value.real(), value.imag()};
}

template <class T>
stored_line stored_list(const std::vector<T>& values)
{
    stored_line list = stored_line::array();
    for (const T& value : values)
        list.push_back(stored_number(value));
    return list;
}

//! What JSON has no form for is stored as the text that GNU Radio prints.
stored_line stored_value(const pmt::pmt_t& value)
{
    if (pmt::is_real(value))
        return pmt::to_double(value);
    if (pmt::is_integer(value))
        return pmt::to_long(value);
    if (pmt::is_uint64(value))
        return pmt::to_uint64(value);
    if (pmt::is_complex(value))
        return stored_number(pmt::to_complex(value));
    if (pmt::is_bool(value))
        return pmt::to_bool(value);
    if (pmt::is_null(value))
        return nullptr;
    if (pmt::is_f32vector(value))
        return stored_list(pmt::f32vector_elements(value));
    if (pmt::is_f64vector(value))
        return stored_list(pmt::f64vector_elements(value));
    if (pmt::is_c32vector(value))
        return stored_list(pmt::c32vector_elements(value));
    if (pmt::is_c64vector(value))
        return stored_list(pmt::c64vector_elements(value));
    if (pmt::is_u8vector(value))
        return stored_list(pmt::u8vector_elements(value));
    if (pmt::is_s32vector(value))
        return stored_list(pmt::s32vector_elements(value));
    if (pmt::is_s64vector(value))
        return stored_list(pmt::s64vector_elements(value));
    return pmt::write_string(value);
}

class estimate_sink_impl final : public estimate_sink, public estimate_listener
{
public:
    estimate_sink_impl(const std::string& path, double samp_rate, double sps)
        : gr::block("estimate_sink", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
          d_path(path), d_head{{"format_version", estimate_format_version}}
    {
        if (in_range("samp_rate", samp_rate, 0, 1e12) > 0)
            d_head["samp_rate"] = samp_rate;
        if (in_range("sps", sps, 1, 1e6) != 1)
            d_head["sps"] = sps;
        d_file = ::open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
        if (d_file < 0) {
            const std::string cause = std::generic_category().message(errno);
            throw std::invalid_argument("cannot write '" + path + "': " + cause);
        }
    }

    ~estimate_sink_impl() override { ::close(d_file); }

    uint64_t written() const override { return d_written; }
    uint64_t lost() const override { return d_lost; }

    bool start() override
    {
        if (!std::exchange(d_started, true))
            keep_whole_lines();
        return true;
    }

    bool stop() override
    {
        estimate_listener::stop();
        if (d_lost > 0)
            d_logger->error("{:d} estimates are missing from '{:s}'", lost(), d_path);
        return true;
    }

private:
    void receive(const pmt::pmt_t& dict) override
    {
        stored_line line = d_head;
        for (auto items = pmt::dict_items(dict); pmt::is_pair(items); items = pmt::cdr(items))
            line.emplace(pmt::symbol_to_string(pmt::caar(items)), stored_value(pmt::cdar(items)));
        write_line(line.dump(-1, ' ', false, stored_line::error_handler_t::replace) + '\n');
    }

    void write_line(const std::string& text)
    {
        for (size_t done = 0; done < text.size();) {
            const ssize_t count = ::write(d_file, text.data() + done, text.size() - done);
            if (count > 0)
                done += count;
            else if (errno != EINTR)
                return give_up_line(errno);
        }
        d_size += static_cast<off_t>(text.size());
        ++d_written;
    }

    void give_up_line(int cause)
    {
        if (d_lost++ == 0)
            d_logger->error("cannot write '{:s}': {:s}. Estimates are lost while that lasts.",
                            d_path, std::generic_category().message(cause));
        keep_whole_lines();
    }

    //! A pipe or a device cannot be cut, and holds nothing to cut.
    void keep_whole_lines() const { std::ignore = ::ftruncate(d_file, d_size); }

    const std::string d_path;
    stored_line d_head;
    int d_file = -1;
    off_t d_size = 0;
    bool d_started = false;
    std::atomic<uint64_t> d_written{0}, d_lost{0};
};

} // namespace

estimate_sink::sptr estimate_sink::make(const std::string& path, double samp_rate, double sps)
{
    return gnuradio::make_block_sptr<estimate_sink_impl>(path, samp_rate, sps);
}

} // namespace gr::emmp
