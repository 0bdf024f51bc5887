#include "io/output.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstdio>

#include "core/error.hpp"
#include "core/memory.hpp"

namespace aerofuse::io {
namespace {

namespace fs = std::filesystem;

fs::path folder_of(const fs::path& file) { return file.has_parent_path() ? file.parent_path() : "."; }

/// Output to a terminal, a pipe or /dev/null is written straight there: renaming would replace it.
void lock(const File& file, int kind, const fs::path& folder) {
  // A file system without locks cannot protect the folder, which is no reason to refuse the work.
  if (flock(file.descriptor(), kind | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    refuse("Another run is using {}. Wait for it, or choose another --out.", folder.string());
  }
}

}  // namespace

Staging::~Staging() {
  std::error_code ignored;
  for (const auto& [hidden, target] : files_) fs::remove(hidden, ignored);
}

fs::path Staging::add(const fs::path& target) {
  return files_
      .emplace_back(
          folder_of(target) / fmt::format(".{}.{}{}", target.filename().string(), getpid(), unfinished_suffix), target)
      .first;
}

void Staging::add_text(const fs::path& target, std::string_view text) {
  File(add(target), O_WRONLY | O_CREAT | O_TRUNC, target).write(0, std::as_bytes(std::span(text)));
}

std::vector<fs::path> Staging::targets() const {
  std::vector<fs::path> paths;
  paths.reserve(files_.size());
  for (const auto& [hidden, target] : files_) paths.push_back(target);
  return paths;
}

void Staging::publish() {
  for (const auto& [hidden, target] : files_) File(hidden, O_WRONLY, target).sync();
  for (const auto& [hidden, target] : files_) {
    if (std::rename(hidden.c_str(), target.c_str()) != 0) fail_to_write(target, errno);
  }
  if (!files_.empty()) File(folder_of(files_.back().second), O_RDONLY).sync();
  files_.clear();
}

bool is_stream(const fs::path& path) {
  std::error_code error;
  return path == "-" || fs::is_other(fs::status(path, error));
}

void check_output_file(const fs::path& path, bool overwrite) {
  if (path.empty()) refuse("Say where the result goes with --out FILE, or --out - to print it.");
  if (is_stream(path)) return;
  std::error_code error;
  if (fs::is_directory(path, error)) refuse("{} is a folder. Give --out the name of a file.", path.string());
  if (fs::exists(path, error) && !overwrite)
    refuse("{} exists. Add --overwrite to replace it, or choose another --out.", path.string());
  File::scratch(folder_of(path));
}

TextOutput::TextOutput(Staging& staging, fs::path path) : path_(std::move(path)), stream_(stdout, std::fflush) {
  if (path_ == "-") return;
  stream_ = {std::fopen((is_stream(path_) ? path_ : staging.add(path_)).c_str(), "we"), std::fclose};
  if (!stream_) fail_to_write(path_, errno);
}

void TextOutput::write(std::string_view text) const {
  if (std::fwrite(text.data(), 1, text.size(), stream_.get()) != text.size()) fail_to_write(path_, errno);
}

void TextOutput::close() const {
  if (std::fflush(stream_.get()) != 0) fail_to_write(path_, errno);
}

void write_output_file(const fs::path& path, std::string_view text) {
  Staging staging;
  const TextOutput out(staging, path);
  out.write(text);
  out.close();
  staging.publish();
}

OutputFolder::OutputFolder(fs::path path, const std::string& share) : path_(std::move(path)) {
  if (path_.empty() || path_ == "-") refuse("Say where the results go with --out FOLDER.");
  std::error_code error;
  made_ = fs::create_directories(path_, error);
  if (error) fail_to_write(path_, error.value());
  lock_ = File(path_, O_RDONLY | O_DIRECTORY);
  lock(lock_, share.empty() ? LOCK_EX : LOCK_SH, path_);
  File::scratch(path_).write(0, std::as_bytes(std::span("probe")));
  if (!share.empty()) {
    share_lock_ = File(path_ / (".lock-" + share), O_WRONLY | O_CREAT);
    lock(share_lock_, LOCK_EX, path_);
    return;
  }
  // What a killed run left half written.
  for (const auto& entry : fs::directory_iterator(path_, error)) {
    if (entry.path().string().ends_with(unfinished_suffix)) fs::remove(entry.path(), error);
  }
}

OutputFolder::~OutputFolder() {
  if (made_) rmdir(path_.c_str());
}

void OutputFolder::protect(const std::vector<std::string>& names) const {
  for (const std::string& name : names) {
    if (has(name))
      refuse("{} holds results already ({}). Add --overwrite to replace them, or choose another --out.", path_.string(),
             name);
  }
}

void OutputFolder::require_space(double bytes) const {
  std::error_code error;
  const auto free = static_cast<double>(fs::space(path_, error).available);
  if (error || bytes <= free) return;
  fail(
      "The results need about {} in {}, and its disk has {} free. Free some space, or choose another --out. Earlier "
      "results are untouched.",
      describe_bytes(bytes), path_.string(), describe_bytes(free));
}

}  // namespace aerofuse::io
