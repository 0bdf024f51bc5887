#include "io/archives.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <unistd.h>
#include <zlib.h>

#include <optional>
#include <utility>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

std::size_t allowance_for(const File& archive) {
  return std::min(limits::table_bytes, std::max(limits::small_archive_bytes, limits::unpack_ratio * archive.size()));
}

void check_allowance(std::size_t bytes, std::size_t allowance, const std::string& name) {
  if (bytes <= allowance) return;
  refuse("{} unpacks past the limit of {} times its size, or {} GiB. If that is right, unpack it yourself.", name,
         limits::unpack_ratio, limits::table_bytes >> 30U);
}

/// Archives also hold folders, notes and the droppings of file managers.
bool is_clutter(archive_entry* entry, const std::string& member) {
  const std::string leaf = lower(member.substr(member.rfind('/') + 1));
  return archive_entry_filetype(entry) != AE_IFREG || leaf.starts_with('.') || leaf.starts_with("readme") ||
         member.starts_with("__MACOSX");
}

/// Feeds libarchive from zlib, since libarchive's own gzip filter ignores the checksum.
class Gunzip {
 public:
  explicit Gunzip(const File& file) : stream_(gzdopen(dup(file.descriptor()), "rb"), gzclose) {
    if (!stream_) throw std::bad_alloc();
  }

  static la_ssize_t read(archive* reader, void* self, const void** block) {
    auto& [stream, chunk] = *static_cast<Gunzip*>(self);
    *block = chunk.data();
    const int count = gzread(stream.get(), chunk.data(), static_cast<unsigned>(chunk.size()));
    int status = Z_OK;
    gzerror(stream.get(), &status);
    if (status == Z_OK) return count;
    archive_set_error(reader, EILSEQ, "%s", status == Z_BUF_ERROR ? "it ends too soon" : "it fails gzip's check");
    return -1;
  }

 private:
  std::unique_ptr<gzFile_s, decltype(&gzclose)> stream_;
  std::vector<char> chunk_ = std::vector<char>(std::size_t{1} << 20U);
};

/// Of a zip file, with the sizes that they declare, which are held to the limits.
void for_each_member(const std::filesystem::path& path,
                     const std::function<void(const std::string&, archive*, std::size_t)>& visit) {
  const File file = open_input(path);
  if (!read_bytes(file, std::min<std::size_t>(file.size(), 2)).starts_with("PK")) return;
  const std::unique_ptr<archive, decltype(&archive_read_free)> reader(archive_read_new(), archive_read_free);
  archive_read_support_format_zip_seekable(reader.get());
  if (archive_read_open_fd(reader.get(), file.descriptor(), std::size_t{1} << 16U) != ARCHIVE_OK) return;
  std::size_t allowance = allowance_for(file);
  for (archive_entry* entry = nullptr; archive_read_next_header(reader.get(), &entry) >= ARCHIVE_WARN &&
                                       entry != nullptr && archive_entry_pathname(entry) != nullptr;
       entry = nullptr) {
    const auto declared = static_cast<std::size_t>(std::max<la_int64_t>(archive_entry_size(entry), 0));
    check_allowance(declared, allowance, path.string());
    allowance -= declared;
    visit(archive_entry_pathname(entry), reader.get(), declared);
  }
}

}  // namespace

void unpack(const File& file, const std::string& name, const std::string& encoding, const TakeText& take) {
  std::optional<Gunzip> gunzip;
  if (read_bytes(file, 2) == "\x1F\x8B") gunzip.emplace(file);
  const std::unique_ptr<archive, decltype(&archive_read_free)> reader(archive_read_new(), archive_read_free);
  for (const auto enable :
       {archive_read_support_filter_bzip2, archive_read_support_filter_xz, archive_read_support_filter_zstd,
        archive_read_support_format_zip_seekable, archive_read_support_format_tar}) {
    enable(reader.get());
  }
  if (!read_bytes(file, 2).starts_with("PK")) archive_read_support_format_raw(reader.get());
  const auto check = [&](long status) {
    if (status >= 0) return;
    const char* cause = archive_error_string(reader.get());
    refuse("{} is a truncated or damaged archive ({}). Download it again.", name,
           trim(cause != nullptr ? cause : "unreadable"));
  };
  check(gunzip ? archive_read_open(reader.get(), &*gunzip, nullptr, Gunzip::read, nullptr)
               : archive_read_open_fd(reader.get(), file.descriptor(), std::size_t{1} << 20U));
  std::size_t allowance = allowance_for(file);
  int tables = 0;
  archive_entry* entry = nullptr;
  std::vector<char> chunk(std::size_t{1} << 20U);
  for (int status = 0; (status = archive_read_next_header(reader.get(), &entry)) != ARCHIVE_EOF;) {
    if (status != ARCHIVE_WARN) check(status);
    const char* path = archive_entry_pathname(entry);
    const std::string member = path != nullptr ? path : "";
    if (member == "[Content_Types].xml" || member == "mimetype" || member.starts_with("xl/") ||
        member.starts_with("docProps/") || member.starts_with("_rels/")) {
      refuse("{} is a spreadsheet workbook, and not a whole one in xlsx. Save its sheet as xlsx or CSV.", name);
    }
    if (is_clutter(entry, member)) continue;

    const auto declared = static_cast<std::size_t>(std::max<la_int64_t>(archive_entry_size(entry), 0));
    check_allowance(declared, allowance, name);
    check_table_size(declared, name);
    TextBuilder bytes;
    for (la_ssize_t count = 0; (count = archive_read_data(reader.get(), chunk.data(), chunk.size())) != 0;) {
      check(count);
      check_allowance(bytes.size() + count, allowance, name);
      bytes.append({chunk.data(), static_cast<std::size_t>(count)});
    }
    allowance -= bytes.size();
    const std::string full_name =
        archive_format(reader.get()) == ARCHIVE_FORMAT_RAW ? name : fmt::format("{} ({})", name, quoted_text(member));
    const Text text = bytes.finish();
    require_text(text.view(), full_name, true);
    take(full_name, decode_table(text, full_name, encoding));
    ++tables;
  }
  // A tar file ends a little before the gzip stream does, whose checksum comes last.
  if (const void* rest = nullptr; gunzip) check(Gunzip::read(reader.get(), &*gunzip, &rest));
  if (tables == 0) refuse("{} is an archive with no table in it. Check the download.", name);
}

std::vector<std::string> members_of(const std::filesystem::path& path) {
  std::vector<std::string> members;
  for_each_member(
      path, [&](const std::string& member, archive* /*reader*/, std::size_t /*size*/) { members.push_back(member); });
  return members;
}

std::string read_member(const std::filesystem::path& path, const std::string& member) {
  std::string bytes;
  for_each_member(path, [&](const std::string& name, archive* reader, std::size_t size) {
    if (name != member) return;
    // One byte more, so that the checksum is reached.
    bytes.resize(size + 1);
    if (!std::cmp_equal(archive_read_data(reader, bytes.data(), bytes.size()), size))
      refuse("{} is a truncated or damaged archive. Download it again.", path.string());
    bytes.pop_back();
  });
  return bytes;
}

}  // namespace aerofuse::io
