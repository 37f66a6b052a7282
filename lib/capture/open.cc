// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/open.h"

#include "capture/audio.h"
#include "capture/channels.h"
#include "capture/columns.h"
#include "capture/file_meta.h"
#include "capture/file_name.h"
#include "capture/kinds.h"
#include "capture/matlab.h"
#include "capture/npy.h"
#include "capture/npz.h"
#include "capture/octave.h"
#include "capture/packed.h"
#include "capture/sdriq.h"
#include "capture/sigmf.h"
#include "capture/text.h"
#include "capture/wav.h"
#include "engine/checks.h"

#include <filesystem>

namespace gr::emmp::capture {
namespace {

using reader = kind::reader;

const std::string raw_choices =
    "cf32 (GNU Radio, gqrx), cf64, ci16 (USRP, Pluto, Airspy), ci8 (HackRF), cu8 (rtl_sdr), "
    "sc16q11 (bladeRF), f32 or i16 (real), or another SigMF datatype";
const std::string header_ending = ".hdr";

bool is_file(const std::string& path)
{
    std::error_code ignored;
    return std::filesystem::is_regular_file(path, ignored);
}

bool has_detached_header(const std::string& path)
{
    if (!is_file(path + header_ending))
        return false;
    input headers(path + header_ending);
    return is_file_meta(headers);
}

//! The metadata beside a dataset that does not conform (x.dat, x.sigmf-meta), if it names it.
std::string foreign_dataset_meta(const std::string& path)
{
    const std::string meta_path = std::filesystem::path(path).replace_extension(".sigmf-meta");
    if (!is_file(meta_path))
        return "";
    try {
        input file(meta_path);
        warning_list ignored;
        const sigmf_meta meta = read_sigmf_meta(file, 0, file.size().value_or(0), "", ignored);
        return sigmf_data_path(meta_path, meta) == path ? meta_path : "";
    } catch (const std::invalid_argument&) {
        return ""; // it may well describe another file
    }
}

//! The file, or if that is missing, a compressed one beside it.
std::string perhaps_packed(const std::string& path)
{
    for (const char* ending : packed_endings)
        if (!is_file(path) && is_file(path + ending))
            return path + ending;
    return path;
}

class opener
{
public:
    opener(const request& wanted, warning_list& warnings)
        : d_wanted(wanted), d_warnings(warnings), d_format(lower_case(wanted.format)),
          d_channel(wanted.channel), d_told_raw(format_from_name("." + d_format))
    {
        require(d_format == "auto" || d_told_raw || kind_by_word(d_format).read_by != reader::none,
                "format", quote(wanted.format),
                "auto, wav, sigmf, gr-meta, sdriq, npy, mat, text, flac, ogg, " + raw_choices);
    }

    opened open()
    {
        const std::string& path = d_wanted.path;
        d_files.name = unpacked_name(path);
        if (path == "-" || !(open_if_pair(path) || open_if_detached(path))) {
            const bool is_base_name = may_be("sigmf") && !is_file(path) && is_file(path + ".sigmf");
            d_files.samples = std::make_unique<input>(is_base_name ? path + ".sigmf" : path);
            open_single();
        }
        return std::move(d_files);
    }

private:
    bool may_be(const char* kind) const { return d_format == "auto" || d_format == kind; }

    template <class Convert>
    const conversion& once(const std::string& step, const Convert& convert)
    {
        conversions& done = *d_wanted.done;
        const auto found = done.find(step);
        return found != done.end() ? found->second : done.emplace(step, convert()).first->second;
    }

    void decompress_samples(const std::string& packing)
    {
        d_files.samples = once("decompress", [&] {
                              return decompress(*d_files.samples, d_warnings);
                          }).content->open();
        d_files.packing = packing;
    }

    bool open_if_pair(const std::string& path)
    {
        std::string meta_path = may_be("sigmf") ? sigmf_meta_path(unpacked_name(path)) : "";
        if (meta_path.empty() && may_be("sigmf"))
            meta_path = foreign_dataset_meta(path);
        if (meta_path.empty())
            return false;
        d_files.metadata = std::make_unique<input>(meta_path);
        sigmf_meta meta = read_pair_metadata();
        const std::string data_path = sigmf_data_path(meta_path, meta);
        d_files.samples = std::make_unique<input>(perhaps_packed(data_path));
        if (unpacked_name(d_files.samples->path()) != d_files.samples->path()) {
            const kind found = look();
            require_packed_as_named(found);
            require_file(found);
            decompress_samples(found.name);
        }
        open_dataset(std::move(meta));
        return true;
    }

    sigmf_meta read_pair_metadata()
    {
        const auto size = d_files.metadata->size();
        if (!size)
            d_files.metadata->reject("SigMF metadata must be a file, not a pipe");
        d_files.sigmf_text = {0, *size};
        return read_sigmf_meta(*d_files.metadata, 0, *size, d_channel, d_warnings);
    }

    void open_dataset(sigmf_meta meta)
    {
        d_files.kind = "sigmf";
        d_files.layout =
            open_sigmf_dataset(std::move(meta), 0, d_files.samples->size().value_or(unbounded));
    }

    bool open_if_detached(const std::string& path)
    {
        const size_t cut = ends_with(path, header_ending) ? header_ending.size() : 0;
        const std::string data = path.substr(0, path.size() - cut);
        if (!may_be("gr-meta") || !has_detached_header(data))
            return false;
        d_files.samples = std::make_unique<input>(data);
        d_files.metadata = std::make_unique<input>(data + header_ending);
        d_files.kind = "gr-meta";
        chosen_channels(d_channel, 1, *d_files.samples);
        d_files.layout = open_file_meta(*d_files.metadata, *d_files.samples, d_warnings);
        return true;
    }

    void open_single()
    {
        const auto raw = d_format == "auto" ? format_from_name(d_wanted.path) : d_told_raw;
        if (raw && !d_files.samples->size())
            return open_raw(*raw); // without waiting for the pipe
        kind found = look();
        require_packed_as_named(found);
        if (found.read_by == reader::compressed) {
            require_file(found);
            decompress_samples(found.name);
            found = look();
        }
        if (found.read_by == reader::zip && d_files.packing.empty()) {
            require_file(found);
            if (may_be("npy") && ends_with(lower_case(d_files.name), ".npz"))
                return open_npz(found);
            if (open_zip())
                return;
            found = look();
        }
        if (d_told_raw)
            return open_as_told(*d_told_raw, found);
        open_as(d_format == "auto" ? kind_by_name_too(found) : kind_by_word(d_format));
    }

    kind look()
    {
        input& file = *d_files.samples;
        file.await([&] { file.view(0, 256); }); // so that the checks of its content cannot stall
        if (file.view(0, 1).empty())
            file.reject("it is empty, and must hold at least one sample");
        return kind_by_content(file);
    }

    kind kind_by_name_too(const kind& found) const
    {
        const bool is_named_raw = format_from_name(d_files.name).has_value();
        if (found.read_by == reader::text && is_named_raw) {
            d_warnings.add("the file looks like text, but is read as raw samples by its ending; "
                           "format text would read its numbers");
            return {};
        }
        const std::string name = lower_case(d_files.name);
        if (found.read_by == reader::none && ends_with(name, ".mp3")) // which has no signature
            return {reader::audio, "mp3"};
        return found.read_by != reader::none ? found
                                             : kind_by_word(name.substr(name.rfind('.') + 1));
    }

    void require_file(const kind& found) const
    {
        if (!d_files.samples->size())
            d_files.samples->reject("it is " + found.name + ", and must be a file, not a pipe");
    }

    //! Packed bytes look like noise, so nothing else would show that they were read as samples.
    void require_packed_as_named(const kind& found) const
    {
        const input& file = *d_files.samples;
        const std::string ending =
            lower_case(std::filesystem::path(file.path()).extension().string());
        if (found.read_by == reader::compressed || found.read_by == reader::zip)
            return;
        const bool is_known = unpacked_name(file.path()) != file.path() || ending == ".zip";
        if (!is_known &&
            !is_one_of(ending, {".7z", ".br", ".lz", ".lz4", ".lzma", ".lzo", ".rar", ".z"}))
            return;
        if (found.read_by == reader::unreadable)
            refuse_unreadable(found);
        file.reject("its name ends in " + ending +
                    (is_known ? ", but its content is not compressed in that way; if it was "
                                "unpacked already, take the ending off"
                              : ", a compression that cannot be read; unpack it first"));
    }

    [[noreturn]] void refuse_unreadable(const kind& found) const
    {
        d_files.samples->reject("it is " + found.name + ", which cannot be read; " + found.advice);
    }

    void open_npz(const kind& found)
    {
        d_files.kind = "npy";
        d_files.packing = found.name;
        open_decoded(found, decode_npz);
    }

    //! True if it held a SigMF pair, which is then open.
    bool open_zip()
    {
        const conversion& member =
            once("unzip", [&] { return unzip(*d_files.samples, d_channel, d_warnings); });
        take_member_name(d_channel, member.name);
        d_files.samples = member.content->open();
        d_files.packing = "zip";
        d_files.name = member.name;
        if (!member.metadata || d_told_raw)
            return false;
        d_files.metadata = member.metadata->open();
        open_dataset(read_pair_metadata());
        return true;
    }

    void open_raw(const sample_format& format)
    {
        chosen_channels(d_channel, 1, *d_files.samples);
        d_files.kind = "raw";
        d_files.layout = std::make_unique<listed_runs>(format, std::vector<run>(1));
    }

    void open_as_told(const sample_format& format, kind found)
    {
        if (sigmf_meta_path(d_files.name) == d_files.name)
            found = kind_by_word("sigmf");
        if (found.read_by != reader::none)
            d_warnings.add("the file looks like " + found.name + ", but is read as raw " +
                           format.name() + " as told" +
                           (found.read_by == reader::unreadable
                                ? ""
                                : "; format auto would follow its header"));
        open_raw(format);
    }

    template <class Convert>
    void open_decoded(const kind& found, const Convert& convert)
    {
        require_file(found);
        const conversion& decoded =
            once("decode", [&] { return convert(*d_files.samples, d_channel, d_warnings); });
        d_files.samples = decoded.content->open();
        d_files.layout = std::make_unique<listed_runs>(
            decoded.format, std::vector<run>{{0, unbounded, decoded.tuned}});
    }

    void open_array(const kind& found)
    {
        input& file = *d_files.samples;
        npy_array array;
        file.await([&] { array = read_npy_array(file); });
        if (array.is_interleaved)
            d_files.layout = open_npy(array, d_channel, file, d_warnings);
        else
            open_decoded(found, [&](input&, const std::string& channel, warning_list& warnings) {
                return gather({npy_matrix(array, file, warnings)}, channel, file, warnings);
            });
    }

    void open_as(const kind& found)
    {
        input& file = *d_files.samples;
        d_files.kind = found.name;
        if (found.read_by == reader::file_meta || found.read_by == reader::sdriq)
            chosen_channels(d_channel, 1, file);
        switch (found.read_by) {
        case reader::wav:
            d_files.layout = open_wav(file, d_channel, d_warnings);
            return;
        case reader::file_meta:
            d_files.layout = open_file_meta(file, file, d_warnings);
            return;
        case reader::sigmf:
            d_files.layout =
                open_sigmf_archive(file, d_channel, d_files.sigmf_text.emplace(), d_warnings);
            return;
        case reader::sdriq:
            d_files.layout = open_sdriq(file);
            return;
        case reader::npy:
            return open_array(found);
        case reader::matlab:
            return open_decoded(found, is_octave_text(file) ? decode_octave : decode_matlab);
        case reader::text:
            return open_decoded(found, is_octave_text(file) ? decode_octave : decode_text);
        case reader::audio:
            return open_decoded(found, decode_audio);
        case reader::compressed:
        case reader::zip:
            file.reject("it is " + found.name + " inside " + d_files.packing + "; unpack it first");
        case reader::unreadable:
            refuse_unreadable(found);
        case reader::none:
            if (const auto named = format_from_name(d_files.name))
                return open_raw(*named);
        }
        file.reject((d_files.packing.empty() ? "" : "it is compressed, and ") +
                    std::string("neither its name nor its content tells how its samples are "
                                "stored, so format must be one of ") +
                    raw_choices);
    }

    const request& d_wanted;
    warning_list& d_warnings;
    const std::string d_format;
    std::string d_channel;
    const std::optional<sample_format> d_told_raw;
    opened d_files;
};

} // namespace

opened open_recording(const request& wanted, warning_list& warnings)
{
    return opener(wanted, warnings).open();
}

} // namespace gr::emmp::capture
