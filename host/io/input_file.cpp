#include "io/input_file.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>
#include <xxhash.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <optional>
#include <vector>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/memory.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

using namespace std::string_view_literals;

std::string read_bytes(const File& file, std::size_t count) {
  std::string bytes(count, '\0');
  file.read(0, std::as_writable_bytes(std::span(bytes)));
  return bytes;
}

bool is_ascii(std::string_view bytes) {
  std::uint64_t seen = 0;
  for (; bytes.size() >= sizeof(seen); bytes.remove_prefix(sizeof(seen))) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes.data(), sizeof(word));
    seen |= word;
  }
  for (const char byte : bytes) seen |= static_cast<unsigned char>(byte);
  return (seen & 0x8080808080808080U) == 0;
}

/// Empty if the bytes are not valid in that encoding. With `keep` false it only checks, and gives empty text.
std::optional<std::string> convert(std::string& bytes, const char* from, bool keep) {
  const std::unique_ptr<void, decltype(&iconv_close)> converter(iconv_open(keep ? "UTF-8" : "UTF-32LE", from),
                                                                iconv_close);
  if (reinterpret_cast<std::intptr_t>(converter.get()) == -1)
    fail("This system cannot convert text from {}. Save the file as UTF-8.", from);
  std::string text;
  std::vector<char> chunk(std::size_t{1} << 16U);
  char* in = bytes.data();
  for (std::size_t left = bytes.size(); left > 0;) {
    char* out = chunk.data();
    std::size_t room = chunk.size();
    if (iconv(converter.get(), &in, &left, &out, &room) == static_cast<std::size_t>(-1) && errno != E2BIG) return {};
    if (keep) text.append(chunk.data(), out);
  }
  return text;
}

/// UTF-16 has a byte-order mark or, in a table's first characters, zeros in every other byte.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (bytes.size() < 4) return nullptr;
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return "UTF-16LE";
  return bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0 ? "UTF-16BE" : nullptr;
}

void check_table_size(std::size_t bytes, const std::string& name) {
  if (bytes > limits::table_bytes)
    refuse("{} is past the limit of {} GiB for a table. Split it into several files.", name,
           limits::table_bytes >> 30U);
  require_memory(2.0 * static_cast<double>(bytes), available_memory(), "Reading " + name, "this machine");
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

void unpack(const File& file, const std::string& name,
            const std::function<void(const std::string&, std::string)>& take) {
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
  std::size_t allowance =
      std::min(limits::table_bytes, std::max(limits::small_archive_bytes, limits::unpack_ratio * file.size()));
  int tables = 0;
  archive_entry* entry = nullptr;
  std::vector<char> chunk(std::size_t{1} << 20U);
  for (int status = 0; (status = archive_read_next_header(reader.get(), &entry)) != ARCHIVE_EOF;) {
    if (status != ARCHIVE_WARN) check(status);
    const char* path = archive_entry_pathname(entry);
    const std::string member = path != nullptr ? path : "";
    if (member == "[Content_Types].xml" || member == "mimetype" || member.starts_with("xl/") ||
        member.starts_with("docProps/") || member.starts_with("_rels/")) {
      refuse("{} is a spreadsheet workbook. Save its sheet as CSV.", name);
    }
    if (is_clutter(entry, member)) continue;
    const auto check_allowance = [&](std::size_t bytes) {
      if (bytes <= allowance) return;
      refuse("{} unpacks past the limit of {} times its size, or {} GiB. If that is right, unpack it yourself.", name,
             limits::unpack_ratio, limits::table_bytes >> 30U);
    };
    const auto declared = static_cast<std::size_t>(std::max<la_int64_t>(archive_entry_size(entry), 0));
    check_allowance(declared);
    check_table_size(declared, name);
    std::string bytes;
    bytes.reserve(declared);
    for (la_ssize_t count = 0; (count = archive_read_data(reader.get(), chunk.data(), chunk.size())) != 0;) {
      check(count);
      check_allowance(bytes.size() + count);
      bytes.append(chunk.data(), count);
    }
    allowance -= bytes.size();
    const std::string full_name =
        archive_format(reader.get()) == ARCHIVE_FORMAT_RAW ? name : fmt::format("{} ({})", name, quoted_text(member));
    if (bytes.starts_with("CDF") || bytes.starts_with("\x89HDF"))
      refuse("{} is a packed NetCDF file. Unpack it first.", full_name);
    take(full_name, decode_text(std::move(bytes), full_name));
    ++tables;
  }
  // A tar file ends a little before the gzip stream does, whose checksum comes last.
  if (const void* rest = nullptr; gunzip) check(Gunzip::read(reader.get(), &*gunzip, &rest));
  if (tables == 0) refuse("{} is an archive with no table in it. Check the download.", name);
}

}  // namespace

File open_input(const std::filesystem::path& path) {
  std::error_code error;
  const auto status = std::filesystem::status(path, error);
  if (!std::filesystem::exists(status) && path.string().find("://") != std::string::npos) {
    refuse("{} is a URL, and only local files are read. Download it first.", path.string());
  }
  if (std::filesystem::exists(status) && !std::filesystem::is_regular_file(status)) {
    refuse("{} is {}. Name a regular file.", path.string(),
           std::filesystem::is_directory(status) ? "a folder" : "a pipe or a device");
  }
  return {path, O_RDONLY};
}

Content content_of(const File& file) {
  const std::string start = read_bytes(file, std::min<std::size_t>(file.size(), 2056));
  if (start.starts_with("CDF\x01") || start.starts_with("CDF\x02") || start.starts_with("CDF\x05"))
    return Content::classic_netcdf;
  for (const std::size_t offset : {0, 512, 1024, 2048}) {
    if (start.size() > offset && std::string_view(start).substr(offset).starts_with("\x89HDF")) return Content::hdf5;
  }
  for (const auto magic :
       {"PK\x03\x04"sv, "PK\x05\x06"sv, "\x1F\x8B"sv, "BZh9"sv, "\xFD\x37zXZ"sv, "\x28\xB5\x2F\xFD"sv}) {
    if (start.starts_with(magic)) return Content::archive;
  }
  return start.size() > 262 && start.substr(257, 5) == "ustar" ? Content::archive : Content::text;
}

std::string checksum_of(const std::filesystem::path& path) {
  const File file = open_input(path);
  const std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state(XXH3_createState(), XXH3_freeState);
  XXH3_128bits_reset(state.get());
  std::vector<std::byte> chunk(std::size_t{1} << 20U);
  for (std::size_t offset = 0, size = file.size(); offset < size; offset += chunk.size()) {
    const auto part = std::span(chunk).first(std::min(chunk.size(), size - offset));
    pulse();
    file.read(offset, part);
    XXH3_128bits_update(state.get(), part.data(), part.size());
  }
  const XXH128_hash_t hash = XXH3_128bits_digest(state.get());
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}

std::string decode_text(std::string bytes, const std::string& name) {
  const char* encoding = wide_encoding(bytes);
  constexpr std::string_view mark = "\xEF\xBB\xBF";
  if (encoding == nullptr && !is_ascii(bytes) && !convert(bytes, "UTF-8", false)) {
    encoding = "WINDOWS-1252";
    if (bytes.starts_with(mark)) bytes.erase(0, mark.size());
  }
  std::optional<std::string> text = encoding != nullptr ? convert(bytes, encoding, true) : std::move(bytes);
  if (!text || text->find('\0') != std::string::npos) {
    refuse("{} is damaged, or is not text in UTF-8, UTF-16 or Windows-1252. Save it again as UTF-8 text.", name);
  }
  while (text->starts_with(mark)) text->erase(0, mark.size());
  if (text->ends_with('\x1A')) text->pop_back();  // DOS's end of file
  return std::move(*text);
}

void for_each_text(const std::filesystem::path& path,
                   const std::function<void(const std::string&, std::string)>& take) {
  const File file = open_input(path);
  const Content content = content_of(file);
  if (content == Content::archive) return unpack(file, path.string(), take);
  if (content != Content::text)
    refuse("{} is a NetCDF file, where a table is wanted. Grids go to --grid.", path.string());
  check_table_size(file.size(), path.string());
  take(path.string(), decode_text(read_bytes(file, file.size()), path.string()));
}

std::string read_small_text(const std::filesystem::path& path) {
  const File file = open_input(path);
  if (file.size() > limits::config_bytes)
    refuse("{} is past the limit of {} MiB for a configuration. Is it the right file?", path.string(),
           limits::config_bytes >> 20U);
  return decode_text(read_bytes(file, file.size()), path.string());
}

}  // namespace aerofuse::io
