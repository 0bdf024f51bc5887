#include "io/run/checkpoint.hpp"

#include <fcntl.h>
#include <xxhash.h>

#include <bit>
#include <memory>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"

namespace aerofuse::io {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::string_view signature = "aerofuse checkpoint ";
constexpr std::size_t chunk_bytes = std::size_t{1} << 20U;

class Checksum {
 public:
  Checksum() { XXH3_64bits_reset(state_.get()); }
  void add(std::span<const std::byte> bytes) { XXH3_64bits_update(state_.get(), bytes.data(), bytes.size()); }
  [[nodiscard]] std::uint64_t value() const { return XXH3_64bits_digest(state_.get()); }

 private:
  std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state_{XXH3_createState(), XXH3_freeState};
};

class Saver final : public Archive {
 public:
  explicit Saver(File file) : file_(std::move(file)) {}

  [[nodiscard]] bool restoring() const override { return false; }

  void transfer(std::span<std::byte> bytes) override {
    pending_.insert(pending_.end(), bytes.begin(), bytes.end());
    if (pending_.size() >= chunk_bytes) flush();
  }

  void finish() {
    flush();
    std::uint64_t checksum = checksum_.value();
    (*this)(checksum);
    flush();
  }

 private:
  void flush() {
    checksum_.add(pending_);
    file_.write(written_, pending_);
    written_ += pending_.size();
    file_.start_sync();
    if (written_ > std::size_t{1} << 26U) file_.forget();
    pending_.clear();
  }

  File file_;
  std::size_t written_ = 0;
  std::vector<std::byte> pending_;
  Checksum checksum_;
};

class Restorer final : public Archive {
 public:
  Restorer(const File& file, std::size_t position, int version) : file_(file), position_(position), version_(version) {}

  [[nodiscard]] bool restoring() const override { return true; }
  [[nodiscard]] int version() const override { return version_; }
  void transfer(std::span<std::byte> bytes) override {
    if (bytes.size() > ahead_.size() - used_) {
      if (bytes.size() >= chunk_bytes || position_ + bytes.size() > file_.size()) {
        used_ = ahead_.size();
        return file_.read(std::exchange(position_, position_ + bytes.size()), bytes);
      }
      ahead_.resize(std::min(chunk_bytes, file_.size() - position_));
      file_.read(position_, ahead_);
      used_ = 0;
    }
    std::copy_n(ahead_.begin() + static_cast<long>(std::exchange(used_, used_ + bytes.size())), bytes.size(),
                bytes.begin());
    position_ += bytes.size();
  }

 private:
  const File& file_;
  std::size_t position_;
  int version_;
  std::vector<std::byte> ahead_;
  std::size_t used_ = 0;
};

bool is_whole(const File& file) {
  std::uint64_t stored = 0;
  if (file.size() < signature.size() + sizeof(stored)) return false;
  const std::size_t length = file.size() - sizeof(stored);
  file.read(length, std::as_writable_bytes(std::span(&stored, 1)));
  Checksum checksum;
  std::vector<std::byte> chunk(chunk_bytes);
  for (std::size_t offset = 0; offset < length; offset += chunk.size()) {
    const auto part = std::span(chunk).first(std::min(chunk.size(), length - offset));
    file.read(offset, part);
    checksum.add(part);
  }
  return checksum.value() == stored;
}

}  // namespace

void write_checkpoint(Staging& staging, const std::filesystem::path& path,
                      const std::function<void(Archive&)>& describe) {
  Saver saver(File(staging.add_nameless(path), O_WRONLY | O_CREAT | O_TRUNC, path));
  std::string line = fmt::format("{}{}\n", signature, checkpoint_version);
  saver.values(line.data(), line.size());
  describe(saver);
  saver.finish();
}

void read_checkpoint(const std::filesystem::path& path, const std::function<void(Archive&)>& describe) {
  const File file = open_input(path);
  std::string line(std::min<std::size_t>(file.size(), 32), '\0');
  file.read(0, std::as_writable_bytes(std::span(line)));
  line.resize(std::min(line.find('\n'), line.size()));
  const long version = line.starts_with(signature) ? to_integer(line.substr(signature.size())).value_or(0) : 0;
  if (version > checkpoint_version)
    refuse("{} has format version {}, from a later release. Use that release, or a newer one.", path.string(), version);
  if (version < 1 || !is_whole(file))
    refuse("{} is truncated or damaged. Restore it from a copy, or fit again with --overwrite.", path.string());
  Restorer restorer(file, line.size() + 1, static_cast<int>(version));
  describe(restorer);
}

}  // namespace aerofuse::io
