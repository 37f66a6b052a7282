// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/sigmf.h"

#include "capture/text.h"

#include <archive.h>
#include <archive_entry.h>

#include <filesystem>

namespace gr::emmp::capture {
namespace {

const std::string meta_ending = ".sigmf-meta", data_ending = ".sigmf-data";
constexpr size_t max_members = 10000;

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

struct member {
    std::string name;
    uint64_t offset, size;
    bool sparse;
};

std::vector<member> list_members(input& file)
{
    const std::unique_ptr<archive, decltype(&archive_read_free)> tar(archive_read_new(),
                                                                     archive_read_free);
    archive_read_support_format_tar(tar.get());
    int status = archive_read_open_fd(tar.get(), file.descriptor(), 10240);
    std::vector<member> members;
    archive_entry* entry = nullptr;
    for (size_t seen = 0; status == ARCHIVE_OK || status == ARCHIVE_WARN; ++seen) {
        if (seen > max_members)
            file.reject("the archive has more than " + std::to_string(max_members) + " members");
        status = archive_read_next_header(tar.get(), &entry);
        if (status != ARCHIVE_OK && status != ARCHIVE_WARN)
            break;
        const char* name = archive_entry_pathname(entry);
        if (name && archive_entry_filetype(entry) == AE_IFREG)
            members.push_back({name, static_cast<uint64_t>(archive_filter_bytes(tar.get(), 0)),
                               std::min<uint64_t>(archive_entry_size(entry), unbounded),
                               archive_entry_sparse_count(entry) > 0});
    }
    // An archive that is cut short may still hold the metadata and the first samples.
    if (members.empty() && status != ARCHIVE_EOF)
        file.reject("a SigMF archive must be an uncompressed tar file");
    return members;
}

bool is_metadata(const member& candidate)
{
    // macOS adds a "._" file of attributes for each member.
    const std::string name = std::filesystem::path(candidate.name).filename();
    return has_ending(name, meta_ending) && !starts_with(name, "._");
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

std::unique_ptr<container> open_sigmf_archive(input& file, warning_list& warnings)
{
    if (!file.size())
        file.reject("a SigMF archive must be a file, not a pipe");
    const std::vector<member> members = list_members(file);
    const auto first = std::find_if(members.begin(), members.end(), is_metadata);
    if (first == members.end())
        file.reject("a SigMF archive must hold a .sigmf-meta file");
    if (std::any_of(first + 1, members.end(), is_metadata))
        warnings.add("the archive holds several recordings; reading the first, " +
                     quote(first->name));

    sigmf_meta meta = read_sigmf_meta(file, first->offset, first->size, warnings);
    const std::string name = sigmf_data_path(first->name, meta);
    const auto data = std::find_if(members.begin(), members.end(),
                                   [&](const member& other) { return other.name == name; });
    if (data == members.end() || data->sparse)
        file.reject("the archive must hold " + quote(name) + " as a plain member");
    return open_sigmf_dataset(std::move(meta), data->offset, data->size);
}

} // namespace gr::emmp::capture
