#include "core/file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <system_error>
#include <utility>

#include "core/error.hpp"

namespace aerofuse {

void fail_to_write(const std::filesystem::path& path, int code) {
  const std::string cause = std::generic_category().message(code);
  if (code == ENOSPC || code == EDQUOT || code == EFBIG) {
    fail("Cannot write {}: {}. Free some space, or choose another --out. Earlier results are untouched.", path.string(),
         cause);
  }
  if (code == EIO) fail("Cannot write {}: {}. Check the disk, or choose another --out.", path.string(), cause);
  refuse("Cannot write {}: {}. Choose an --out that you may write to.", path.string(), cause);
}

File::File(const std::filesystem::path& path, int flags, const std::filesystem::path& shown)
    : path_(shown.empty() ? path : shown), descriptor_(open(path.c_str(), flags | O_CLOEXEC, 0666)) {
  if (descriptor_ >= 0) return;
  const int code = errno;
  if ((flags & O_ACCMODE) != O_RDONLY) fail_to_write(path_, code);
  refuse("Cannot open {}: {}. Check its name and its permissions.", path.string(),
         std::generic_category().message(code));
}

std::optional<File> File::nameless(const std::filesystem::path& folder) {
  File file;
  file.path_ = folder;
  file.descriptor_ = open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0666);
  return file.descriptor_ >= 0 ? std::optional(std::move(file)) : std::nullopt;
}

File File::scratch(const std::filesystem::path& folder) {
  if (std::optional<File> made = nameless(folder)) return std::move(*made);
  File file;
  file.path_ = folder;
  // Some file systems, such as NFS, need a name. If a kill leaves it behind, the next run in the folder clears it.
  std::string name = (folder / ".XXXXXX").string().append(unfinished_suffix);
  file.descriptor_ = mkostemps(name.data(), static_cast<int>(unfinished_suffix.size()), O_CLOEXEC);
  if (file.descriptor_ < 0) fail_to_write(folder, errno);
  unlink(name.c_str());
  return file;
}

File::File(File&& other) noexcept : path_(std::move(other.path_)), descriptor_(std::exchange(other.descriptor_, -1)) {}

File& File::operator=(File&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(descriptor_, other.descriptor_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::size_t File::size() const {
  struct stat status {};
  if (fstat(descriptor_, &status) != 0)
    fail("Cannot read {}: {}.", path_.string(), std::generic_category().message(errno));
  return status.st_size;
}

void File::read(std::size_t offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = pread(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count == 0) refuse("{} ends too early: it is truncated. Fetch or write it again.", path_.string());
    if (count < 0) fail("Cannot read {}: {}.", path_.string(), std::generic_category().message(errno));
    offset += count;
    bytes = bytes.subspan(count);
  }
}

void File::write(std::size_t offset, std::span<const std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) fail_to_write(path_, errno);
    offset += count;
    bytes = bytes.subspan(count);
  }
}

void File::start_sync() const { sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE); }

void File::forget() const { posix_fadvise(descriptor_, 0, 0, POSIX_FADV_DONTNEED); }

void File::sync() const {
  if (fsync(descriptor_) != 0 && errno != EINVAL) fail_to_write(path_, errno);
}

}  // namespace aerofuse
