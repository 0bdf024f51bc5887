#pragma once

#include "io/grids/grid_file.hpp"

namespace aerofuse::io {

/// A run's surface.nc, read a plane at a time.
class RunSurface {
 public:
  struct Layer {
    std::string units;
    /// Any number of threads may read the layers at once.
    std::function<void(int step, std::span<float> plane)> read;
  };

  explicit RunSurface(const std::filesystem::path& path);

  [[nodiscard]] bool has(const std::string& name) const;
  /// Refuses one that is not there.
  [[nodiscard]] Layer layer(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> variables() const { return file_->variables(); }
  [[nodiscard]] Shape shape() const { return {static_cast<int>(timeline.size()), geometry.rows, geometry.cols}; }

  Geometry geometry;
  Timeline timeline;
  std::string units;

 private:
  [[nodiscard]] Field field(const std::string& name) const;

  std::filesystem::path path_;
  std::unique_ptr<GridFile> file_;
};

}  // namespace aerofuse::io
