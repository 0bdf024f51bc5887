#include "io/input_file.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>

#include <unistd.h>
#include <xxhash.h>
#include <zlib.h>

#include <algorithm>
#include <array>

#include <memory>
#include <optional>
#include <vector>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/tables/workbook.hpp"

namespace aerofuse::io {
namespace {

using namespace std::string_view_literals;

std::string read_bytes(const File& file, std::size_t count) {
  std::string bytes(count, '\0');
  file.read(0, std::as_writable_bytes(std::span(bytes)));
  return bytes;
}

void check_table_size(std::size_t bytes, const std::string& name) {
  if (bytes > limits::table_bytes)
    refuse("{} is past the limit of {} GiB for a table. Split it into several files.", name,
           limits::table_bytes >> 30U);
}

std::size_t allowance_for(const File& archive) {
  return std::min(limits::table_bytes, std::max(limits::small_archive_bytes, limits::unpack_ratio * archive.size()));
}

void check_allowance(std::size_t bytes, std::size_t allowance, const std::string& name) {
  if (bytes <= allowance) return;
  refuse("{} unpacks past the limit of {} times its size, or {} GiB. If that is right, unpack it yourself.", name,
         limits::unpack_ratio, limits::table_bytes >> 30U);
}

Content content_in(std::string_view start) {
  const auto starts = [&](std::initializer_list<std::string_view> magics) {
    return std::ranges::any_of(magics, [&](std::string_view magic) { return start.starts_with(magic); });
  };
  if (starts({"CDF\x01", "CDF\x02", "CDF\x05"})) return Content::classic_netcdf;
  for (const std::size_t offset : {0, 512, 1024, 2048}) {
    if (start.size() > offset && start.substr(offset).starts_with("\x89HDF")) return Content::hdf5;
  }
  if (starts({"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv})) return Content::tiff;
  if (starts({"\x0E\x03\x13\x01"})) return Content::hdf4;
  if (starts({"\0\0\x27\x0A\0\0"sv})) return Content::shapefile;
  if (starts({"SQLite format 3"}) && start.size() > 72 && start.substr(68, 2) == "GP") return Content::geopackage;
  if (starts({"PK\x03\x04", "PK\x05\x06", "\x1F\x8B", "BZh9", "\xFD\x37zXZ", "\x28\xB5\x2F\xFD"}) ||
      (start.size() > 262 && start.substr(257, 5) == "ustar"))
    return Content::archive;
  // A bulletin's heading may come first. The eighth byte is the edition.
  const std::size_t grib = start.substr(0, 256).find("GRIB");
  return grib != std::string_view::npos && grib + 7 < start.size() && (start[grib + 7] == 1 || start[grib + 7] == 2)
             ? Content::grib
             : Content::text;
}

/// Names a format that is not text, with the way out.
void require_text(std::string_view bytes, const std::string& name, bool packed) {
  struct Format {
    std::string_view magic;
    const char* what;
    const char* way_out;
  };
  constexpr const char* by_r = "Load it in R, and save the table with write.csv";
  for (const auto& [magic, what, way_out] : std::initializer_list<Format>{
           {"PAR1", "a Parquet file", "Convert it, as with pandas.read_parquet(FILE).to_csv('table.csv', index=False)"},
           {"ARROW1", "an Arrow or Feather file",
            "Convert it, as with pandas.read_feather(FILE).to_csv('table.csv', index=False)"},
           {"\xD0\xCF\x11\xE0", "an old Excel workbook (xls), or an encrypted one", "Save it as xlsx or CSV"},
           {"X\n\0\0\0"sv, "an R data file (RDS)", by_r},
           {"RDX2\n", "an R workspace (RData)", by_r},
           {"RDX3\n", "an R workspace (RData)", by_r},
           {"<stata_dta>", "a Stata file", "Save it with export delimited"},
           {"$FL2", "an SPSS file", "Save it as CSV"},
           {"\0\0\0\0\0\0\0\0\0\0\0\0\xC2\xEA"sv, "a SAS data set", "Save it as CSV with PROC EXPORT"},
           {"MATLAB 5", "a MATLAB file", "Save it with writetable or ncwrite"},
           {"\x93NUMPY", "a NumPy array", "Save it as NetCDF, with its coordinates"},
           {"BUFR", "a BUFR file", "Convert it to CSV, as with pdbufr"},
           {"7z\xBC\xAF", "a 7-Zip archive", "Unpack it first"},
           {"Rar!\x1A", "a RAR archive", "Unpack it first"},
           {"%PDF-", "a PDF document", "Download the data as CSV"},
           {"<?xml", "XML, such as KML or GML", "Convert it, as with ogr2ogr"},
           {"<!DOCTYPE html", "a web page", "The download may have failed; try it again"},
           {"ncols ", "an Esri ASCII grid", "Convert it to GeoTIFF with gdal_translate"},
           {"\0\0\x01\x30\x41\0\0\0"sv, "CAMx's Fortran binary", "Convert it with camx2ioapi"}}) {
    if (bytes.starts_with(magic)) refuse("{} is {}, which aerofuse does not read. {}.", name, what, way_out);
  }
  const Content content = content_in(bytes.substr(0, 2056));
  if (content == Content::text && !bytes.starts_with("SQLite format 3")) return;
  if (content == Content::text) refuse("{} is an SQLite database. Export its table as CSV.", name);
  const char* what =
      std::array{"NetCDF", "NetCDF", "GeoTIFF", "GRIB", "HDF4", "Zarr", "shape", "GeoPackage", "zip or gzip"}.at(
          static_cast<std::size_t>(content));
  if (packed) refuse("{} is a packed {} file. Unpack it first.", name, what);
  refuse("{} is a {} file, where a table is wanted. {}.", name, what,
         is_grid(content)
             ? "Grids go to --grid"
             : "Regions go to --regions, and `ogr2ogr -f CSV -lco GEOMETRY=AS_XY` makes a table of points");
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

Content content_of(const File& file) { return content_in(read_bytes(file, std::min<std::size_t>(file.size(), 2056))); }

std::string checksum_of(const std::filesystem::path& path) {
  std::vector<std::filesystem::path> paths{path};
  if (is_zarr(path)) {
    paths.assign(std::filesystem::recursive_directory_iterator(path), {});
    std::erase_if(paths, [](const std::filesystem::path& one) { return !std::filesystem::is_regular_file(one); });
    std::ranges::sort(paths);
  }
  const std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state(XXH3_createState(), XXH3_freeState);
  XXH3_128bits_reset(state.get());
  std::vector<std::byte> chunk(std::size_t{1} << 20U);
  for (const std::filesystem::path& one : paths) {
    const File file = open_input(one);
    for (std::size_t offset = 0, size = file.size(); offset < size; offset += chunk.size()) {
      const auto part = std::span(chunk).first(std::min(chunk.size(), size - offset));
      pulse();
      file.read(offset, part);
      XXH3_128bits_update(state.get(), part.data(), part.size());
    }
  }
  const XXH128_hash_t hash = XXH3_128bits_digest(state.get());
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}

bool is_grid(Content content) { return content <= Content::zarr; }

bool is_zarr(const std::filesystem::path& path) {
  std::error_code error;
  return std::ranges::any_of(std::array{".zgroup", "zarr.json"},
                             [&](const char* name) { return std::filesystem::is_regular_file(path / name, error); });
}

Content content_of(const std::filesystem::path& path) {
  return is_zarr(path) ? Content::zarr : content_of(open_input(path));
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

void for_each_text(const std::filesystem::path& path, const std::string& encoding, const TakeText& take,
                   const std::string& sheet) {
  const File file = open_input(path);
  const bool is_archive = content_of(file) == Content::archive;
  if (is_archive && std::ranges::count(members_of(path), "xl/workbook.xml") > 0)
    return for_each_sheet(path, sheet, take);
  if (!sheet.empty())
    refuse("{} is no workbook, so it has no sheet {}. Leave out --sheet.", path.string(), quoted_text(sheet));
  if (is_archive) return unpack(open_input(path), path.string(), encoding, take);
  check_table_size(file.size(), path.string());
  const Text bytes(file);
  require_text(bytes.view(), path.string(), false);
  take(path.string(), decode_table(bytes, path.string(), encoding));
}

std::string read_small_text(const std::filesystem::path& path) {
  const File file = open_input(path);
  if (file.size() > limits::config_bytes)
    refuse("{} is past the limit of {} MiB for a configuration. Is it the right file?", path.string(),
           limits::config_bytes >> 20U);
  return decode_text(read_bytes(file, file.size()), path.string());
}

}  // namespace aerofuse::io
