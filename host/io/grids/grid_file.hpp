#pragma once

// One file of gridded values, in any format, read a step at a time.

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/grid.hpp"
#include "data/settings.hpp"

namespace aerofuse::io {

struct Step {
  Instant start = 0;
  Instant length = 0;    ///< as the file states it, or 0
  bool bounded = false;  ///< the file gives both its ends
};

/// One variable of a file. It is valid as long as the file is.
struct Field {
  std::string units;
  Geometry geometry;        ///< without the centres, if it has axes
  std::vector<Step> steps;  ///< none if it has no time axis
  std::string layer;        ///< says which was taken, if there are several
  /// A plane as (row, column), with NaN where it is missing.
  std::function<void(std::size_t, std::span<float>)> read;
};

class GridFile {
 public:
  virtual ~GridFile() = default;

  [[nodiscard]] virtual std::string format() const = 0;
  [[nodiscard]] virtual std::vector<std::string> variables() const = 0;
  [[nodiscard]] virtual Field field(const std::string& variable) const = 0;
};

/// By its content.
std::unique_ptr<GridFile> open_grid_file(const std::filesystem::path& path, const data::ReadSettings& settings);

class NcReader;
std::unique_ptr<GridFile> open_ioapi(std::unique_ptr<NcReader> file);
std::unique_ptr<GridFile> open_cf(std::unique_ptr<NcReader> file);
std::unique_ptr<GridFile> open_grid_table(const std::string& name, std::string text,
                                          const data::ReadSettings& settings);

/// Refuses declared sizes past the limits, or of zero.
void check_grid_size(const std::string& file, std::size_t steps, std::size_t rows, std::size_t cols);

/// A value as a float, or NaN if it is one of the codes for a missing value.
float grid_value(double value);

}  // namespace aerofuse::io
