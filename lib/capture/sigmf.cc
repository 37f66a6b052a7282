// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/sigmf.h"

#include "capture/packed.h"
#include "capture/text.h"

#include <filesystem>

namespace gr::emmp::capture {
namespace {

const std::string meta_ending = ".sigmf-meta", data_ending = ".sigmf-data";

bool has_ending(const std::string& path, const std::string& ending)
{
    return ends_with(lower_case(path), ending);
}

//! The other file of a pair, its ending in the same letter case.
std::string partner(std::string path)
{
    // "meta" and "data" differ in their first two letters.
    const char* letters = has_ending(path, meta_ending) ? "da" : "me";
    for (size_t i = 0; i < 2; ++i) {
        char& letter = path[path.size() - 4 + i];
        letter = letter < 'a' ? letters[i] - ('a' - 'A') : letters[i];
    }
    return path;
}

} // namespace

std::string sigmf_meta_path(const std::string& path)
{
    if (has_ending(path, meta_ending))
        return path;
    if (has_ending(path, data_ending))
        return partner(path);
    std::error_code ignored;
    const std::string base = ends_with(path, ".") ? path.substr(0, path.size() - 1) : path;
    if (!std::filesystem::is_regular_file(path, ignored) &&
        std::filesystem::exists(base + meta_ending, ignored))
        return base + meta_ending;
    return "";
}

std::string sigmf_data_path(const std::string& meta_path, const sigmf_meta& meta)
{
    if (meta.dataset.empty())
        return partner(meta_path);
    const std::string path = std::filesystem::path(meta_path).replace_filename(meta.dataset);
    return path == "-" ? "./-" : path;
}

std::unique_ptr<container> open_sigmf_dataset(sigmf_meta meta, uint64_t offset, uint64_t size)
{
    const uint64_t end = size - std::min(size, meta.trailing_bytes);
    for (run& part : meta.runs) {
        part.offset = std::min(part.offset, end);
        part.bytes = std::min(part.bytes, end - part.offset);
        part.offset += offset;
    }
    return std::make_unique<listed_runs>(meta.format, std::move(meta.runs));
}

std::unique_ptr<container>
open_sigmf_archive(input& file, std::string channel, byte_range& text, warning_list& warnings)
{
    if (!file.size())
        file.reject("a SigMF archive must be a file, not a pipe");
    const auto listed = tar_members(file);
    if (!listed)
        file.reject("a SigMF archive must be a tar or zip file");
    const std::vector<member>& members = *listed;
    std::vector<std::string> names;
    for (const member& candidate : members)
        if (is_sigmf_metadata(candidate))
            names.push_back(candidate.name);
    if (names.empty())
        file.reject("it is a tar file; a SigMF archive must hold a .sigmf-meta file, and any other "
                    "must be unpacked first");
    const std::string chosen = chosen_member(names, channel, true, file, warnings);
    const auto first = std::find_if(members.begin(), members.end(),
                                    [&](const member& other) { return other.name == chosen; });

    text = {first->offset, first->size};
    sigmf_meta meta = read_sigmf_meta(file, first->offset, first->size, channel, warnings);
    const std::string name = sigmf_data_path(first->name, meta);
    const auto data = std::find_if(members.begin(), members.end(),
                                   [&](const member& other) { return other.name == name; });
    if (data == members.end() || data->sparse)
        file.reject("the archive must hold " + quote(name) + " as a plain member");
    return open_sigmf_dataset(std::move(meta), data->offset, data->size);
}

} // namespace gr::emmp::capture
