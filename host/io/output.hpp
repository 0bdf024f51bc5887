#pragma once

// Results appear whole or not at all: each is written under a hidden name, synced, and then renamed.

#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "core/file.hpp"

namespace aerofuse::io {

/// Files that take their places together, once all are written. Those not published are removed.
class Staging {
 public:
  Staging() = default;
  Staging(const Staging&) = delete;
  Staging& operator=(const Staging&) = delete;
  ~Staging();

  /// Where to write what will become `target`.
  std::filesystem::path add(const std::filesystem::path& target);
  void add_text(const std::filesystem::path& target, std::string_view text);
  [[nodiscard]] std::vector<std::filesystem::path> targets() const;
  /// In the order of adding.
  void publish();

 private:
  std::vector<std::pair<std::filesystem::path, std::filesystem::path>> files_;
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

/// Refuses a file that exists, unless it may be replaced, or that could not be written. "-" is standard output.
void check_output_file(const std::filesystem::path& path, bool overwrite);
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
