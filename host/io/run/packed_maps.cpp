#include "io/run/packed_maps.hpp"

#include <fcntl.h>
#include <hdf5.h>
#include <isa-l/igzip_lib.h>

#include <array>
#include <bit>
#include <cmath>
#include <condition_variable>

#include <deque>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "io/run/map_file.hpp"

namespace aerofuse::io {
namespace {

using ChunkBytes = std::vector<std::uint8_t>;
/// As (time, draw, y, x), or without the draw.
using ChunkCorner = std::array<hsize_t, 4>;

ChunkCorner corner_of(bool has_draws, hsize_t step, hsize_t draw, hsize_t row) {
  return has_draws ? ChunkCorner{step, draw, row, 0} : ChunkCorner{step, row, 0, 0};
}

/// Whole rows, in even chunks that stay in a core's cache.
int chunk_rows_for(const Geometry& geometry) {
  const int most = std::max(1, 65536 / geometry.cols);
  const int chunks = (geometry.rows + most - 1) / most;
  return (geometry.rows + chunks - 1) / chunks;
}

ChunkBytes deflated(std::span<const float> values) {
  thread_local ChunkBytes shuffled;
  thread_local ChunkBytes room;
  thread_local ChunkBytes tables(ISAL_DEF_LVL1_DEFAULT);
  thread_local const auto stream = std::make_unique<isal_zstream>();
  const std::size_t count = values.size();
  shuffled.resize(4 * count);

  std::uint8_t* bytes = shuffled.data();
  const float* from = values.data();
#pragma omp simd
  for (std::size_t k = 0; k < count; ++k) {
    const auto word = std::bit_cast<std::uint32_t>(from[k]);
    bytes[k] = word;
    bytes[count + k] = word >> 8U;
    bytes[2 * count + k] = word >> 16U;
    bytes[3 * count + k] = word >> 24U;
  }
  room.resize(2 * shuffled.size() + 4096);
  isal_deflate_init(stream.get());
  stream->level = 1;
  stream->level_buf = tables.data();
  stream->level_buf_size = tables.size();
  stream->gzip_flag = IGZIP_ZLIB;
  stream->next_out = room.data();
  stream->avail_out = room.size();
  // Each byte of a float has its own kind of values, and so a code of its own. After a full flush, ISA-L 2.30's
  // output would depend on the stream's address.
  stream->flush = SYNC_FLUSH;
  for (std::size_t byte = 0; byte < 4; ++byte) {
    stream->next_in = bytes + byte * count;
    stream->avail_in = count;
    stream->end_of_stream = byte == 3 ? 1 : 0;
    if (isal_deflate(stream.get()) != COMP_OK || stream->avail_out == 0) fail("a map could not be compressed");
  }
  return {room.data(), stream->next_out};
}

/// The first values of a chunk of `count`. False if it is damaged.
bool inflate_into(ChunkBytes& chunk, std::size_t count, std::span<float> values) {
  thread_local ChunkBytes shuffled;
  thread_local const auto state = std::make_unique<inflate_state>();
  shuffled.resize(4 * count);
  isal_inflate_init(state.get());
  state->crc_flag = ISAL_ZLIB;
  state->next_in = chunk.data();
  state->avail_in = chunk.size();
  state->next_out = shuffled.data();
  state->avail_out = shuffled.size();
  if (isal_inflate_stateless(state.get()) != ISAL_DECOMP_OK || state->avail_out > 0) return false;
  const std::uint8_t* bytes = shuffled.data();
  float* to = values.data();
  const std::size_t wanted = values.size();
#pragma omp simd
  for (std::size_t k = 0; k < wanted; ++k) {
    const std::uint32_t word = bytes[k] | std::uint32_t{bytes[count + k]} << 8U |
                               std::uint32_t{bytes[2 * count + k]} << 16U | std::uint32_t{bytes[3 * count + k]} << 24U;
    to[k] = std::bit_cast<float>(word) == NC_FILL_FLOAT ? NAN : std::bit_cast<float>(word);
  }
  return true;
}

struct PackedChunk {
  std::string variable;
  ChunkCorner corner;
  ChunkBytes bytes;
};

/// HDF5's side of a file, which netCDF-C lays out.
class ChunkWriter {
 public:
  ChunkWriter(const std::filesystem::path& path, std::filesystem::path shown, const MapLayout& layout)
      : shown_(std::move(shown)), is_read_back_(layout.draws == 0) {
    const std::scoped_lock lock(hdf5_mutex());
    const NcWriter laid_out(path, shown_, NC_NETCDF4 | NC_CLASSIC_MODEL);
    define_maps(laid_out, layout, chunk_rows_for(layout.geometry));
    laid_out.close();
    on_disk_ = File(path, O_WRONLY, shown_);
    file_ = check(H5Fopen(path.c_str(), H5F_ACC_RDWR, H5P_DEFAULT));
    ChunkCorner sizes = corner_of(layout.draws > 0, layout.timeline.size(), layout.draws, layout.geometry.rows);
    sizes.at(layout.draws > 0 ? 3 : 2) = layout.geometry.cols;
    for (const MapVariable& variable : layout.variables) {
      const hid_t dataset = datasets_[variable.name] = check(H5Dopen2(file_, variable.name.c_str(), H5P_DEFAULT));
      check(H5Dset_extent(dataset, sizes.data()));
    }
  }

  void write(const std::vector<PackedChunk>& chunks) {
    for (const std::scoped_lock lock(hdf5_mutex()); const auto& [variable, corner, bytes] : chunks) {
      check(H5Dwrite_chunk(datasets_.at(variable), H5P_DEFAULT, 0, corner.data(), bytes.size(), bytes.data()));
      unsynced_ += bytes.size();
    }
    if (unsynced_ < std::size_t{1} << 24U) return;
    on_disk_.start_sync();
    if (!is_read_back_) on_disk_.forget();
    unsynced_ = 0;
  }

  /// Not after a failure: HDF5 cannot close a file that it failed to write, and may crash in trying.
  void close() const {
    const std::scoped_lock lock(hdf5_mutex());
    for (const auto& [name, dataset] : datasets_) check(H5Dclose(dataset));
    check(H5Fclose(file_));
  }

 private:
  hid_t check(hid_t result) const {  // NOLINT(modernize-use-nodiscard)
    if (result < 0) fail_in_hdf5(shown_);
    return result;
  }

  std::filesystem::path shown_;
  bool is_read_back_;  ///< by the report
  File on_disk_;
  hid_t file_ = -1;
  std::map<std::string, hid_t> datasets_;
  std::size_t unsynced_ = 0;
};

class PackedSink final : public MapSink {
 public:
  PackedSink(Staging& staging, const std::filesystem::path& path, const MapLayout& layout, int threads)
      : rows_(layout.geometry.rows),
        cols_(layout.geometry.cols),
        chunk_rows_(chunk_rows_for(layout.geometry)),
        has_draws_(layout.draws > 0),
        threads_(threads),
        writing_(run_aside([this, staged = staging.add(path), path, layout] { write_queue(staged, path, layout); })) {}
  PackedSink(const PackedSink&) = delete;
  PackedSink& operator=(const PackedSink&) = delete;
  ~PackedSink() override {
    change([&] {
      queue_.clear();
      is_over_ = true;
    });
  }

  void write(int step, const std::vector<MapPlanes>& planes) override {
    std::vector<PackedChunk> chunks = pack(step, planes);
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return queued_bytes_ < most_queued() || is_over_; });
    if (is_over_) {
      lock.unlock();
      return writing_.get();
    }
    queued_bytes_ += bytes_in(queue_.emplace_back(std::move(chunks)));
    changed_.notify_all();
  }

  void close() override {
    change([&] { is_over_ = true; });
    writing_.get();
  }

 private:
  /// Many threads outrun the disk for a while, and two do not.
  [[nodiscard]] std::size_t most_queued() const {
    return static_cast<std::size_t>(std::min(threads_ * threads_, 256)) << 20U;
  }

  static std::size_t bytes_in(const std::vector<PackedChunk>& chunks) {
    std::size_t bytes = 0;
    for (const PackedChunk& chunk : chunks) bytes += chunk.bytes.size();
    return bytes;
  }

  void change(const std::function<void()>& how) {
    const std::scoped_lock lock(mutex_);
    how();
    changed_.notify_all();
  }

  [[nodiscard]] std::vector<PackedChunk> pack(int step, const std::vector<MapPlanes>& planes) const {
    std::vector<PackedChunk> chunks;
    std::vector<std::tuple<const MapPlanes*, std::size_t, std::size_t>> sources;
    for (const MapPlanes& of : planes) {
      for (std::size_t draw = 0; draw < of.values.size() / (rows_ * cols_); ++draw) {
        for (std::size_t row = 0; row < rows_; row += chunk_rows_) {
          chunks.push_back({of.variable, corner_of(has_draws_, step, draw, row)});
          sources.emplace_back(&of, draw, row);
        }
      }
    }
    const SpareThreads spare(threads_);
    share_out(static_cast<int>(chunks.size()), [&](int k) {
      const auto [of, draw, row] = sources[k];
      thread_local std::vector<float> values;
      values.resize(chunk_rows_ * cols_);
      const auto inside = std::span(values).first(std::min(chunk_rows_, rows_ - row) * cols_);
      of->copy(draw * rows_ * cols_, row * cols_, inside, NC_FILL_FLOAT);
      std::ranges::fill(std::span(values).subspan(inside.size()), NC_FILL_FLOAT);
      chunks[k].bytes = deflated(values);
    });
    return chunks;
  }

  void write_queue(const std::filesystem::path& staged, const std::filesystem::path& shown, const MapLayout& layout) {
    try {
      ChunkWriter file(staged, shown, layout);
      while (true) {
        std::unique_lock lock(mutex_);
        changed_.wait(lock, [&] { return !queue_.empty() || is_over_; });
        if (queue_.empty()) break;
        const std::vector<PackedChunk> chunks = std::move(queue_.front());
        queue_.pop_front();
        queued_bytes_ -= bytes_in(chunks);
        changed_.notify_all();
        lock.unlock();
        file.write(chunks);
      }
      file.close();
    } catch (...) {
      change([&] { is_over_ = true; });
      throw;
    }
  }

  std::size_t rows_;
  std::size_t cols_;
  std::size_t chunk_rows_;
  bool has_draws_;
  int threads_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::vector<PackedChunk>> queue_;
  std::size_t queued_bytes_ = 0;
  bool is_over_ = false;
  std::future<void> writing_;
};

/// Closes it at the end of its scope.
struct Hdf5Id {
  explicit Hdf5Id(hid_t made) : id(made) {}
  Hdf5Id(const Hdf5Id&) = delete;
  Hdf5Id& operator=(const Hdf5Id&) = delete;
  ~Hdf5Id() {
    if (id >= 0) H5Idec_ref(id);
  }

  hid_t id;
};

/// Floats as they lie in memory, under just those two filters, and with no attribute that changes their meaning.
bool is_plainly_packed(hid_t dataset, hid_t creation) {
  const auto filter = [&](unsigned index) {
    return H5Pget_filter2(creation, index, nullptr, nullptr, nullptr, 0, nullptr, nullptr);
  };
  float fill = 0;
  return H5Tequal(Hdf5Id(H5Dget_type(dataset)).id, H5T_IEEE_F32LE) > 0 && H5Pget_nfilters(creation) == 2 &&
         filter(0) == H5Z_FILTER_SHUFFLE && filter(1) == H5Z_FILTER_DEFLATE &&
         H5Aread(Hdf5Id(H5Aopen(dataset, "_FillValue", H5P_DEFAULT)).id, H5T_NATIVE_FLOAT, &fill) >= 0 &&
         fill == NC_FILL_FLOAT && H5Aexists(dataset, "scale_factor") == 0 && H5Aexists(dataset, "add_offset") == 0;
}

}  // namespace

std::unique_ptr<MapSink> open_packed_maps(Staging& staging, const std::filesystem::path& path, const MapLayout& layout,
                                          int threads) {
  return std::make_unique<PackedSink>(staging, path, layout, threads);
}

std::unique_ptr<PackedVariable> PackedVariable::open(const std::filesystem::path& path, const std::string& variable) {
  const std::scoped_lock lock(hdf5_mutex());
  silence_hdf5();
  // Under a driver of its own it is not the file that netCDF-C may have open, whose settings it would have to match.
  const Hdf5Id access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_fapl_stdio(access.id);
  const Hdf5Id file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access.id));
  Hdf5Id dataset(H5Dopen2(file.id, variable.c_str(), H5P_DEFAULT));
  const Hdf5Id creation(H5Dget_create_plist(dataset.id));
  ChunkCorner chunk{};
  ChunkCorner sizes{};
  const int rank = H5Pget_chunk(creation.id, chunk.size(), chunk.data());
  if (rank < 3 || rank > 4 || !is_plainly_packed(dataset.id, creation.id)) return nullptr;
  H5Sget_simple_extent_dims(Hdf5Id(H5Dget_space(dataset.id)).id, sizes.data(), nullptr);
  if (chunk[0] != 1 || chunk.at(rank - 3) != 1 || chunk.at(rank - 1) != sizes.at(rank - 1)) return nullptr;
  auto made = std::make_unique<PackedVariable>();
  made->path_ = path;
  made->dataset_ = std::exchange(dataset.id, -1);
  made->rank_ = rank;
  made->chunk_rows_ = chunk.at(rank - 2);
  made->cols_ = chunk.at(rank - 1);
  return made;
}

PackedVariable::~PackedVariable() {
  const std::scoped_lock lock(hdf5_mutex());
  H5Dclose(dataset_);
}

void PackedVariable::read(int step, int draw, std::span<float> plane) const {
  const std::size_t count = chunk_rows_ * cols_;
  ChunkBytes bytes;
  const auto fetch = [&](const ChunkCorner& corner) {
    const std::scoped_lock lock(hdf5_mutex());
    silence_hdf5();
    hsize_t size = 0;
    std::uint32_t skipped_filters = 0;
    if (H5Dget_chunk_storage_size(dataset_, corner.data(), &size) < 0 || size > 8 * count + 1024) return false;
    bytes.resize(size);
    return H5Dread_chunk(dataset_, H5P_DEFAULT, corner.data(), &skipped_filters, bytes.data()) >= 0 &&
           skipped_filters == 0;
  };
  for (std::size_t first = 0; first < plane.size(); first += count) {
    if (!fetch(corner_of(rank_ == 4, step, draw, first / cols_)) ||
        !inflate_into(bytes, count, plane.subspan(first, std::min(count, plane.size() - first))))
      refuse("{} is truncated or damaged. Restore it from a copy, or write it again with `aerofuse resume`.",
             path_.string());
  }
}

}  // namespace aerofuse::io
