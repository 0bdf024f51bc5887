#include "io/output.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "core/error.hpp"
#include "core/memory.hpp"

namespace aerofuse::io {
namespace {

namespace fs = std::filesystem;

fs::path folder_of(const fs::path& file) { return file.has_parent_path() ? file.parent_path() : "."; }

constexpr std::string_view staging_prefix = ".aerofuse-partial-";

/// What killed commands left half written. A living one holds the lock of its folder.
void clear_leftovers(const fs::path& folder, bool is_ours_alone) {
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(folder, error)) {
    if (!entry.path().filename().string().starts_with(staging_prefix)) continue;
    const int descriptor = open(entry.path().c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (descriptor < 0) continue;
    // One that is new and empty may not have been locked yet.
    const bool is_new = fs::file_time_type::clock::now() - entry.last_write_time(error) < std::chrono::minutes(1);
    if ((is_ours_alone || !is_new || !fs::is_empty(entry.path(), error)) && flock(descriptor, LOCK_EX | LOCK_NB) == 0)
      fs::remove_all(entry.path(), error);
    close(descriptor);
  }
}

void lock(const File& file, int kind, const fs::path& folder) {
  // A file system without locks cannot protect the folder, which is no reason to refuse the work.
  if (flock(file.descriptor(), kind | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    refuse("Another run is using {}. Wait for it, or choose another --out.", folder.string());
  }
}

}  // namespace

Staging::~Staging() {
  std::error_code ignored;
  for (const Staged& file : files_) {
    if (!file.folder.empty()) fs::remove_all(file.folder, ignored);
  }
}

fs::path Staging::enter(Staged file) {
  const std::scoped_lock lock(mutex_);
  return files_.emplace_back(std::move(file)).path;
}

fs::path Staging::add(const fs::path& target) {
  std::string folder = folder_of(target) / fmt::format("{}XXXXXX", staging_prefix);
  if (mkdtemp(folder.data()) == nullptr) fail_to_write(target, errno);
  File held(folder, O_RDONLY | O_DIRECTORY);
  flock(held.descriptor(), LOCK_SH);
  return enter({target, folder / target.filename(), folder, std::move(held)});
}

fs::path Staging::add_nameless(const fs::path& target) {
  std::optional<File> file = File::nameless(folder_of(target));
  const fs::path path = file ? fmt::format("/proc/self/fd/{}", file->descriptor()) : "";
  if (!file || access(path.c_str(), W_OK) != 0) return add(target);
  return enter({target, path, {}, std::move(*file)});
}

void Staging::add_text(const fs::path& target, std::string_view text) {
  const File file(add_nameless(target), O_WRONLY | O_CREAT | O_TRUNC, target);
  file.write(0, std::as_bytes(std::span(text)));
  file.start_sync();
}

std::vector<fs::path> Staging::targets() const {
  std::vector<fs::path> paths;
  paths.reserve(files_.size());
  for (const Staged& file : files_) paths.push_back(file.target);
  return paths;
}

void Staging::publish() {
  for (const Staged& file : files_) File(file.path, O_WRONLY, file.target).sync();
  for (const Staged& file : files_) {
    fs::path named = file.path;
    Staging beside;
    if (file.folder.empty()) {
      const auto link_as = [&](const fs::path& name) {
        return linkat(AT_FDCWD, file.path.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) == 0;
      };
      if (link_as(file.target)) continue;
      // A link replaces nothing, and only what has a name can be renamed.
      named = beside.add(file.target);
      if (!link_as(named)) fail_to_write(file.target, errno);
    }
    if (std::rename(named.c_str(), file.target.c_str()) != 0) fail_to_write(file.target, errno);
    if (!file.folder.empty()) rmdir(file.folder.c_str());
  }
  if (!files_.empty()) File(folder_of(files_.back().target), O_RDONLY).sync();
  files_.clear();
}

bool is_stream(const fs::path& path) {
  std::error_code error;
  return path == "-" || fs::is_other(fs::status(path, error));
}

OutputFile::OutputFile(fs::path path, bool overwrite) : path_(std::move(path)), overwrite_(overwrite) {
  if (path_.empty()) refuse("Say where the result goes with --out FILE, or --out - to print it.");
  if (is_stream(path_)) return;
  const fs::path folder = folder_of(path_);
  File::scratch(folder);
  // The claim is a lock on one byte of the folder, which the name chooses. So it needs no file, and ends with the
  // process. A folder can have only shared locks, so each command takes its own, and then looks for another's.
  claim_ = File(folder, O_RDONLY | O_DIRECTORY);
  const auto byte = static_cast<off_t>(std::hash<std::string>()(path_.filename().string()) >> 2U);
  struct flock own {
    .l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1
  };
  struct flock other = own;
  other.l_type = F_WRLCK;
  if (fcntl(claim_.descriptor(), F_OFD_SETLK, &own) == 0 && fcntl(claim_.descriptor(), F_OFD_GETLK, &other) == 0 &&
      other.l_type != F_UNLCK)
    refuse("Another command is about to write {}. Wait for it, or choose another --out.", path_.string());
  require_free();
  clear_leftovers(folder, false);
}

void OutputFile::require_free() const {
  std::error_code error;
  if (fs::is_directory(path_, error)) refuse("{} is a folder. Give --out the name of a file.", path_.string());
  if (fs::exists(path_, error) && !overwrite_)
    refuse("{} exists. Add --overwrite to replace it, or choose another --out.", path_.string());
}

void OutputFile::publish(Staging& staging) const {
  if (!is_stream(path_)) require_free();
  staging.publish();
}

TextOutput::TextOutput(Staging& staging, fs::path path) : path_(std::move(path)), stream_(stdout, std::fflush) {
  if (path_ == "-") return;
  stream_ = {std::fopen((is_stream(path_) ? path_ : staging.add_nameless(path_)).c_str(), "we"), std::fclose};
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
  clear_leftovers(path_, true);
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
