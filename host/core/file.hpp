#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <span>
#include <string_view>

namespace aerofuse {

/// Ends the name of every file that is not yet a result.
constexpr std::string_view unfinished_suffix = ".aerofuse-partial";

/// An open file whose every failure is an error that names it.
class File {
 public:
  File() = default;
  /// `flags` as for open(2). Errors give the name `shown`, if there is one.
  File(const std::filesystem::path& path, int flags, const std::filesystem::path& shown = {});
  /// A file with no name, which goes when it is closed.
  static File scratch(const std::filesystem::path& folder);
  /// Likewise, but with the usual permissions, and it may be linked to a name. None if the file system cannot.
  static std::optional<File> nameless(const std::filesystem::path& folder);
  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  ~File();

  [[nodiscard]] int descriptor() const { return descriptor_; }
  [[nodiscard]] std::size_t size() const;
  void read(std::size_t offset, std::span<std::byte> bytes) const;
  void write(std::size_t offset, std::span<const std::byte> bytes) const;
  /// Waits until what was written is on the disk.
  void sync() const;
  /// Sets it on its way there, so that `sync` will have less to wait for.
  void start_sync() const;
  /// Frees the cache of what has arrived, for a large file that will not be read soon.
  void forget() const;

 private:
  std::filesystem::path path_;
  int descriptor_ = -1;
};

/// Stops on a failed write, whose cause is the errno `code`.
[[noreturn]] void fail_to_write(const std::filesystem::path& path, int code);

}  // namespace aerofuse
