// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/packed.h"

#include "capture/sigmf.h"
#include "capture/text.h"

#include <archive.h>
#include <archive_entry.h>

#include <clocale>
#include <filesystem>

namespace gr::emmp::capture {
namespace {

constexpr size_t block_bytes = 1 << 16;

//! libarchive gives names in the thread's locale, and loses those that the locale cannot spell.
class utf8_names
{
public:
    utf8_names() : d_before(uselocale(utf8())) {}
    utf8_names(const utf8_names&) = delete;
    utf8_names& operator=(const utf8_names&) = delete;
    ~utf8_names() { uselocale(d_before); }

private:
    static locale_t utf8()
    {
        static locale_t locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
        return locale;
    }

    locale_t d_before;
};

//! libarchive, reading an input from its start.
class archive_reader
{
public:
    archive_reader(input& file, std::initializer_list<int (*)(archive*)> supports)
        : d_file(file), d_descriptor(file), d_archive(archive_read_new(), archive_read_free)
    {
        for (const auto support : supports)
            support(get());
        d_status = archive_read_open_fd(get(), d_descriptor.get(), block_bytes);
    }

    //! The next plain file.
    std::optional<member> next()
    {
        archive_entry* entry = nullptr;
        while (is_sound() && (d_status = archive_read_next_header(get(), &entry), is_sound())) {
            if (++d_seen > max_members)
                d_file.reject("the archive has more than " + std::to_string(max_members) +
                              " members");
            const char* name = archive_entry_pathname(entry);
            if (name && archive_entry_filetype(entry) == AE_IFREG)
                return member{name, static_cast<uint64_t>(archive_filter_bytes(get(), 0)),
                              std::min<uint64_t>(archive_entry_size(entry), unbounded),
                              archive_entry_sparse_count(entry) > 0};
        }
        return std::nullopt;
    }

    //! Up to `count` bytes of that file.
    std::string start(size_t count)
    {
        std::string bytes(count, '\0');
        const la_ssize_t got = count > 0 ? archive_read_data(get(), bytes.data(), count) : 0;
        if (got < 0)
            refuse();
        bytes.resize(got);
        return bytes;
    }

    std::shared_ptr<scratch_file> extract(warning_list& warnings)
    {
        auto content = std::make_shared<scratch_file>(d_file);
        std::vector<char> block(block_bytes);
        bool any = false;
        for (la_ssize_t got; (got = archive_read_data(get(), block.data(), block.size())) != 0;) {
            if (got < 0 && !any)
                refuse();
            if (got < 0) {
                warnings.add("the compressed file is cut short or damaged (" + error() +
                             "); reading what came before");
                break;
            }
            content->append(block.data(), got);
            any = true;
        }
        return content;
    }

    bool ended_well() const { return d_status == ARCHIVE_EOF; }
    bool is_filtered() const { return archive_filter_count(get()) > 1; }
    [[noreturn]] void refuse() const { d_file.reject("it cannot be unpacked: " + error()); }

private:
    archive* get() const { return d_archive.get(); }
    bool is_sound() const { return d_status == ARCHIVE_OK || d_status == ARCHIVE_WARN; }

    std::string error() const
    {
        const char* text = archive_error_string(get());
        return quote(text ? text : "damaged data");
    }

    input& d_file;
    utf8_names d_names;
    lent_descriptor d_descriptor;
    std::unique_ptr<archive, decltype(&archive_read_free)> d_archive;
    int d_status = ARCHIVE_OK;
    size_t d_seen = 0;
};

bool is_attributes(const std::string& name)
{
    return starts_with(std::filesystem::path(name).filename().string(), "._");
}

} // namespace

std::vector<member> zip_members(input& file, size_t glance)
{
    archive_reader zip(file, {archive_read_support_format_zip});
    std::vector<member> members;
    while (auto found = zip.next())
        if (!is_attributes(found->name)) {
            found->start = zip.start(glance);
            members.push_back(std::move(*found));
        }
    if (members.empty())
        zip.refuse();
    return members;
}

std::shared_ptr<scratch_file>
zip_member(input& file, const std::string& name, warning_list& warnings)
{
    archive_reader zip(file, {archive_read_support_format_zip});
    while (const auto found = zip.next())
        if (found->name == name)
            return zip.extract(warnings);
    file.reject("the archive must hold " + quote(name));
}

bool is_sigmf_metadata(const member& candidate)
{
    return ends_with(lower_case(candidate.name), ".sigmf-meta") && !is_attributes(candidate.name);
}

bool take_member_name(std::string& choice, const std::string& member_name)
{
    const std::string word = choice.substr(0, choice.find(':'));
    const std::filesystem::path name(member_name);
    if (word != member_name && word != name.filename().string() && word != name.stem().string())
        return false;
    choice.erase(0, word.size() + 1);
    return true;
}

std::string chosen_member(const std::vector<std::string>& names,
                          std::string& choice,
                          bool first_will_do,
                          const input& file,
                          warning_list& warnings)
{
    for (const std::string& name : names)
        if (!choice.empty() && take_member_name(choice, name))
            return name;
    if (names.size() > 1 && !first_will_do)
        file.reject("it holds several files, so channel must be one of " + quote(joined(names)));
    if (names.size() > 1)
        warnings.add("the archive holds several recordings; reading the first, " + quote(names[0]) +
                     "; channel can name another");
    return names[0];
}

std::string unpacked_name(const std::string& path)
{
    for (const std::string_view ending : packed_endings)
        if (ends_with(lower_case(path), ending))
            return path.substr(0, path.size() - ending.size());
    return path;
}

std::optional<std::vector<member>> tar_members(input& file)
{
    archive_reader tar(file, {archive_read_support_format_tar});
    std::vector<member> members;
    while (auto found = tar.next())
        members.push_back(std::move(*found));
    // An archive that is cut short may still hold the metadata and the first samples.
    return members.empty() && !tar.ended_well() ? std::nullopt : std::optional(members);
}

conversion decompress(input& file, warning_list& warnings)
{
    archive_reader stream(file,
                          {archive_read_support_filter_gzip, archive_read_support_filter_bzip2,
                           archive_read_support_filter_xz, archive_read_support_filter_zstd,
                           archive_read_support_format_raw});
    if (!stream.next() || !stream.is_filtered())
        stream.refuse();
    return {stream.extract(warnings)};
}

conversion unzip(input& file, std::string choice, warning_list& warnings)
{
    std::vector<std::string> names, metadata;
    for (const member& found : zip_members(file))
        (is_sigmf_metadata(found) ? metadata : names).push_back(found.name);
    if (std::count(names.begin(), names.end(), "[Content_Types].xml") ||
        std::count(names.begin(), names.end(), "content.xml"))
        file.reject("it is a spreadsheet or another office document; save it as CSV");
    if (!metadata.empty())
        names = metadata;

    const std::string name = chosen_member(names, choice, !metadata.empty(), file, warnings);
    conversion found{zip_member(file, name, warnings)};
    found.name = name;
    if (!metadata.empty()) {
        found.metadata = found.content;
        const auto text = found.metadata->open();
        warning_list repeated;
        const sigmf_meta meta = read_sigmf_meta(*text, 0, text->size().value_or(0), "", repeated);
        found.content = zip_member(file, sigmf_data_path(name, meta), warnings);
    }
    return found;
}

} // namespace gr::emmp::capture
