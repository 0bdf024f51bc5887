#pragma once

// Compressed maps, in NetCDF-4 with its standard filters, shuffle and deflate. HDF5 would run those on one thread, so
// they are run here, and it is given and asked for whole chunks.

#include <memory>

#include "io/output.hpp"
#include "io/run/map_sink.hpp"

namespace aerofuse::io {

/// A step is compressed on all the threads, and then written on one more while the caller goes on.
std::unique_ptr<MapSink> open_packed_maps(Staging& staging, const std::filesystem::path& path, const MapLayout& layout,
                                          int threads);

/// One variable of such a file. Any number of threads may read it at once.
class PackedVariable {
 public:
  /// Null if it is stored in another way, as by an earlier release or another program.
  static std::unique_ptr<PackedVariable> open(const std::filesystem::path& path, const std::string& variable);

  PackedVariable() = default;
  PackedVariable(const PackedVariable&) = delete;
  PackedVariable& operator=(const PackedVariable&) = delete;
  ~PackedVariable();

  /// With NaN where it is missing.
  void read(int step, int draw, std::span<float> plane) const;

 private:
  std::filesystem::path path_;
  std::int64_t dataset_ = -1;
  int rank_ = 0;
  std::size_t chunk_rows_ = 0;
  std::size_t cols_ = 0;
};

}  // namespace aerofuse::io
