#pragma once

// Results appear whole or not at all. Each is written where no other user can read it, synced, and then put in place.

#include <cstdio>
#include <filesystem>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "core/file.hpp"

namespace aerofuse::io {

/// Files that take their places together, once all are written. Those not published are removed. Several threads may
/// add them at once.
class Staging {
 public:
  Staging() = default;
  Staging(const Staging&) = delete;
  Staging& operator=(const Staging&) = delete;
  ~Staging();

  /// Where to write what will become `target`: a file in a private folder beside it. If a kill leaves that folder, the
  /// next command that writes there removes it.
  std::filesystem::path add(const std::filesystem::path& target);
  /// Likewise, for a writer that only opens the path. Where the file system allows, the file has no name, so a kill
  /// leaves nothing.
  std::filesystem::path add_nameless(const std::filesystem::path& target);
  void add_text(const std::filesystem::path& target, std::string_view text);
  [[nodiscard]] std::vector<std::filesystem::path> targets() const;
  /// In the order of adding.
  void publish();

 private:
  struct Staged {
    std::filesystem::path target;
    std::filesystem::path path;
    std::filesystem::path folder;  ///< empty for a file with no name
    File held;                     ///< that file, or else the folder, which is locked
  };

  /// Returns its path.
  std::filesystem::path enter(Staged file);

  std::mutex mutex_;
  std::vector<Staged> files_;
};

/// Standard output, which is "-", or a pipe or a device.
bool is_stream(const std::filesystem::path& path);

/// Text that is written a piece at a time: to a stream at once, or else to a staged file.
class TextOutput {
 public:
  TextOutput(Staging& staging, std::filesystem::path path);
  void write(std::string_view text) const;
  /// The text is whole only after this.
  void close() const;

 private:
  std::filesystem::path path_;
  std::unique_ptr<FILE, int (*)(FILE*)> stream_;
};

/// A command's claim to its --out, for as long as the object lives. "-" is standard output.
class OutputFile {
 public:
  /// Refuses a file that exists, unless it may be replaced, that could not be written, or that another command is to
  /// write.
  OutputFile(std::filesystem::path path, bool overwrite);
  /// Refuses likewise, since a command on another machine may not have seen the claim.
  void publish(Staging& staging) const;

 private:
  void require_free() const;

  std::filesystem::path path_;
  bool overwrite_;
  File claim_;
};

void write_output_file(const std::filesystem::path& path, std::string_view text);

/// A folder of results that this process alone may write, for as long as the object lives.
class OutputFolder {
 public:
  /// Makes the folder if need be. Processes that name different `share`s may hold it together.
  explicit OutputFolder(std::filesystem::path path, const std::string& share = {});
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  /// Removes a folder that was made here and is still empty.
  ~OutputFolder();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(std::string_view name) const { return path_ / name; }
  [[nodiscard]] bool has(std::string_view name) const { return std::filesystem::exists(path_ / name); }
  /// Refuses if any of these is there already.
  void protect(const std::vector<std::string>& names) const;
  void require_space(double bytes) const;

 private:
  std::filesystem::path path_;
  bool made_ = false;
  File lock_;
  File share_lock_;
};

}  // namespace aerofuse::io
