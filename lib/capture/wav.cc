// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/wav.h"

#include "capture/channels.h"
#include "capture/text.h"

namespace gr::emmp::capture {
namespace {

constexpr uint64_t first_chunk = 12;
constexpr size_t chunk_header = 8;
constexpr uint64_t unknown_size = 0xffffffff;
constexpr int max_chunks_without_samples = 10000;

class wav : public container
{
public:
    wav(input& file, std::string channel, warning_list& warnings)
        : d_file(file), d_channel(std::move(channel)), d_warnings(warnings),
          d_big_endian(file.view(0, 4) == "RIFX")
    {
    }

    std::optional<run> next_run() override
    {
        for (int chunks = 0; chunks < max_chunks_without_samples; ++chunks) {
            const std::string header(d_file.view(d_next, chunk_header));
            if (d_samples_end && !is_chunk(header))
                return unannounced_samples(*d_samples_end, header);
            if (header.size() < chunk_header)
                return std::nullopt;

            const std::string id = header.substr(0, 4);
            const uint64_t start = d_next + chunk_header;
            const uint64_t size = id == "data" ? data_size(header) : field(header, 4, 4);
            if (id != "data")
                read_description(id, start, size);
            d_next = start + size + size % 2;
            d_samples_end.reset();
            if (id == "data")
                return samples(start, size);
        }
        d_file.reject("it has more than " + std::to_string(max_chunks_without_samples) +
                      " WAV chunks in a row without samples");
    }

    void rewind() override
    {
        d_next = first_chunk;
        d_samples_end.reset();
        d_format_is_final = false;
    }

    sample_format format() const override { return d_format; }

private:
    uint64_t field(std::string_view bytes, size_t at, size_t width) const
    {
        return integer_at(bytes, at, width, d_big_endian);
    }

    uint64_t data_size(std::string_view header) const
    {
        const uint64_t size = field(header, 4, 4);
        if (size == unknown_size)
            return d_long_size.value_or(unbounded);
        // What sox and arecord write to a pipe, where they cannot go back to fill in the length.
        const bool placeholder = size >= 0x7fff0000 && size <= 0x80000000 && !d_file.size();
        return placeholder ? unbounded : size;
    }

    bool is_chunk(std::string_view header) const
    {
        if (starts_with(header, "data") || starts_with(header, "kiwi"))
            return true;
        const auto is_letter = [](char c) {
            return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
                   c == ' ' || c == '_';
        };
        constexpr uint64_t largest = 1 << 26;
        const uint64_t size = field(header, 4, 4);
        return header.size() == chunk_header &&
               std::all_of(header.begin(), header.begin() + 4, is_letter) && size <= largest &&
               d_next + size <= d_file.size().value_or(unbounded);
    }

    run samples(uint64_t start, uint64_t size)
    {
        if (d_format.frame == 0)
            d_file.reject("a WAV file must have its 'fmt ' chunk before its samples");
        d_format_is_final = true;
        d_samples_end = start + size - size % d_format.size();
        return {start, size, d_tuned};
    }

    //! What follows a data chunk and is no chunk: a length never written, stale, or past 4 GiB.
    std::optional<run> unannounced_samples(uint64_t start, std::string_view header)
    {
        const bool is_music_tag = starts_with(header, "ID3") || starts_with(header, "TAG");
        if (header.size() < chunk_header || is_music_tag)
            return std::nullopt;
        d_warnings.add("the WAV header states too few samples, as when a recorder is killed; "
                       "reading to the end of the file");
        d_next = unbounded;
        d_samples_end.reset();
        return run{start, unbounded, d_tuned};
    }

    void read_description(const std::string& id, uint64_t start, uint64_t size)
    {
        const std::string_view body = d_file.view(start, std::min<uint64_t>(size, 64));
        if (id == "fmt " && !d_format_is_final)
            read_format(body);
        else if (id == "ds64" && body.size() >= 16)
            d_long_size = std::min(field(body, 8, 8), unbounded);
        else if (id == "auxi")
            read_auxi(body);
    }

    //! Two SYSTEMTIMEs, then the frequency. SDR Console puts XML under the same name.
    void read_auxi(std::string_view body)
    {
        const bool is_xml = field(body, 0, 2) > 3000 || starts_with(body, "<");
        if (body.size() >= 36 && !is_xml && field(body, 32, 4) > 0)
            d_tuned.frequency = field(body, 32, 4);
    }

    void read_format(std::string_view body)
    {
        constexpr uint64_t pcm = 1, ieee_float = 3, extensible = 0xfffe;
        if (body.size() < 16)
            d_file.reject("its WAV 'fmt ' chunk is cut short");
        const uint64_t code = field(body, field(body, 0, 2) == extensible ? 24 : 0, 2);
        const int channels = field(body, 2, 2), bits = field(body, 14, 2);
        const int frame = field(body, 12, 2);
        const uint64_t rate = field(body, 4, 4);
        if (channels == 0)
            d_file.reject("its WAV header states 0 channels; it must have at least one");

        // 24 bits may sit, left-justified, in 4 bytes.
        const int width = bits == 24 && frame == 4 * channels ? 4 : (bits + 7) / 8;
        if (!(code == pcm && width >= 1 && width <= 4) &&
            !(code == ieee_float && (bits == 32 || bits == 64)))
            d_file.reject("its WAV encoding is " + std::to_string(code) + " with " +
                          std::to_string(bits) +
                          " bits; it must be PCM (1) of 8 to 32 bits or float (3) of 32 or 64");

        using number = sample_format::number;
        const number kind = code == ieee_float ? number::floating
                            : width == 1       ? number::offset_integer
                                               : number::signed_integer;
        d_format = interleaved({kind, width, false, d_big_endian}, channels, true, d_channel,
                               d_file, d_warnings);
        if (rate > 0) // hackrf_transfer fills it in only as it closes the file
            d_tuned.rate = rate;
    }

    input& d_file;
    const std::string d_channel;
    warning_list& d_warnings;
    const bool d_big_endian;
    uint64_t d_next = first_chunk;
    std::optional<uint64_t> d_samples_end; // set while the latest chunk is a data chunk
    std::optional<uint64_t> d_long_size;
    sample_format d_format;
    bool d_format_is_final = false;
    tuning d_tuned;
};

} // namespace

bool is_wav(input& file)
{
    const std::string_view head = file.view(0, first_chunk);
    const std::string_view id = head.substr(0, 4);
    return head.size() == first_chunk && ends_with(head, "WAVE") &&
           (id == "RIFF" || id == "RIFX" || id == "RF64" || id == "BW64");
}

std::unique_ptr<container> open_wav(input& file, const std::string& channel, warning_list& warnings)
{
    if (!is_wav(file))
        file.reject("it must start with a WAV header (RIFF or RF64)");
    return std::make_unique<wav>(file, channel, warnings);
}

} // namespace gr::emmp::capture
