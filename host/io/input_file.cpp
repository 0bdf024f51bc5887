#include "io/input_file.hpp"

#include <fcntl.h>
#include <xxhash.h>

#include <algorithm>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/archives.hpp"
#include "io/tables/workbook.hpp"

namespace aerofuse::io {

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
