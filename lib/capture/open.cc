// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/open.h"

#include "capture/file_meta.h"
#include "capture/file_name.h"
#include "capture/sigmf.h"
#include "capture/text.h"
#include "capture/wav.h"
#include "engine/checks.h"

#include <filesystem>

namespace gr::emmp::capture {
namespace {

const std::string raw_choices =
    "cf32 (GNU Radio, gqrx), cf64, ci16 (USRP, Pluto, Airspy), ci8 (HackRF), cu8 (rtl_sdr), "
    "f32 or i16 (real), or another SigMF datatype";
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

//! The kind that a file's content shows, or "raw".
std::string kind_by_content(input& file)
{
    if (is_wav(file))
        return "wav";
    if (is_file_meta(file))
        return "gr-meta";
    return file.size() && file.view(257, 5) == "ustar" ? "sigmf" : "raw";
}

void reject_if_compressed(input& file)
{
    for (const char* magic :
         {"\x1f\x8b\x08", "PK\x03\x04", "\xfd\x37zXZ", "\x28\xb5\x2f\xfd", "fLaC", "OggS"})
        if (starts_with(file.view(0, 8), magic))
            file.reject("it is compressed, and must be unpacked first");
}

opened open_pair(const std::string& meta_path, warning_list& warnings)
{
    opened files{nullptr, std::make_unique<input>(meta_path), nullptr, "sigmf"};
    const auto size = files.metadata->size();
    if (!size)
        files.metadata->reject("SigMF metadata must be a file, not a pipe");
    sigmf_meta meta = read_sigmf_meta(*files.metadata, 0, *size, warnings);
    files.samples = std::make_unique<input>(sigmf_data_path(meta_path, meta));
    files.layout =
        open_sigmf_dataset(std::move(meta), 0, files.samples->size().value_or(unbounded));
    return files;
}

opened open_detached(const std::string& path, warning_list& warnings)
{
    opened files{std::make_unique<input>(path), std::make_unique<input>(path + header_ending),
                 nullptr, "gr-meta"};
    files.layout = open_file_meta(*files.metadata, *files.samples, warnings);
    return files;
}

std::unique_ptr<container> open_raw(const sample_format& format)
{
    return std::make_unique<listed_runs>(format, std::vector<run>(1));
}

opened open_as_told(const std::string& path, const sample_format& format, warning_list& warnings)
{
    opened files{std::make_unique<input>(path), nullptr, open_raw(format), "raw"};
    if (files.samples->size()) {
        const bool is_json = sigmf_meta_path(path) == path;
        const std::string kind = is_json ? "sigmf" : kind_by_content(*files.samples);
        if (kind != "raw")
            warnings.add("the file looks like " + kind + ", but is read as raw " + format.name() +
                         " as told; format auto would follow its header");
    }
    return files;
}

opened open_single(const std::string& path, const std::string& format, warning_list& warnings)
{
    opened files{std::make_unique<input>(path), nullptr, nullptr, format};
    input& file = *files.samples;
    if (const auto named = format_from_name(path); named && format == "auto" && !file.size())
        return {std::move(files.samples), nullptr, open_raw(*named), "raw"}; // without waiting
    file.await([&] { file.view(0, 256); }); // so that the checks of its content cannot stall
    if (file.view(0, 1).empty())
        file.reject("it is empty, and must hold at least one sample");
    if (format == "auto")
        files.kind = kind_by_content(file);

    const std::string name = lower_case(path);
    if (files.kind == "wav" || (files.kind == "raw" && ends_with(name, ".wav"))) {
        files.layout = open_wav(file, warnings);
    } else if (files.kind == "gr-meta") {
        files.layout = open_file_meta(file, file, warnings);
    } else if (files.kind == "sigmf" || ends_with(name, ".sigmf")) {
        files.kind = "sigmf";
        files.layout = open_sigmf_archive(file, warnings);
    } else if (const auto named = format_from_name(path)) {
        files.layout = open_raw(*named);
    } else {
        reject_if_compressed(file);
        file.reject("neither its name nor its content tells how its samples are stored, so "
                    "format must be one of " +
                    raw_choices);
    }
    return files;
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
        const sigmf_meta meta = read_sigmf_meta(file, 0, file.size().value_or(0), ignored);
        return sigmf_data_path(meta_path, meta) == path ? meta_path : "";
    } catch (const std::invalid_argument&) {
        return ""; // it may well describe another file
    }
}

} // namespace

opened open_recording(const std::string& path, const std::string& format, warning_list& warnings)
{
    const std::string wanted = lower_case(format);
    if (const auto raw = format_from_name("." + wanted))
        return open_as_told(path, *raw, warnings);
    require(wanted == "auto" || wanted == "wav" || wanted == "sigmf" || wanted == "gr-meta",
            "format", quote(format), "auto, wav, sigmf, gr-meta, " + raw_choices);

    if (path != "-" && (wanted == "auto" || wanted == "sigmf")) {
        for (const auto find : {sigmf_meta_path, foreign_dataset_meta})
            if (const std::string meta_path = find(path); !meta_path.empty())
                return open_pair(meta_path, warnings);
        if (!is_file(path) && is_file(path + ".sigmf"))
            return open_single(path + ".sigmf", "sigmf", warnings);
    }
    if (path != "-" && (wanted == "auto" || wanted == "gr-meta")) {
        const size_t cut = ends_with(path, header_ending) ? header_ending.size() : 0;
        if (const std::string data = path.substr(0, path.size() - cut); has_detached_header(data))
            return open_detached(data, warnings);
    }
    return open_single(path, wanted, warnings);
}

} // namespace gr::emmp::capture
