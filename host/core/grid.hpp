#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/calendar.hpp"
#include "core/shape.hpp"

namespace aerofuse {

struct LonLat {
  double lon = 0;
  double lat = 0;

  auto operator<=>(const LonLat&) const = default;
};

/// A map projection, in the names of the CF conventions.
struct GridMapping {
  std::string name;
  std::map<std::string, std::vector<double>> parameters;

  bool operator==(const GridMapping&) const = default;
};

/// Where a grid's cells lie.
struct Geometry {
  int rows = 0;
  int cols = 0;
  /// "latitude_longitude" if the axes are degrees; no name if only the centres are known.
  GridMapping mapping;
  std::vector<double> x;  ///< the columns' centres, in metres or degrees
  std::vector<double> y;
  /// The cells' width and height where the file states them, or else 0. An axis of one cell has no spacing of its own.
  double x_step = 0;
  double y_step = 0;
  std::vector<LonLat> centres;  ///< (row, column), with longitudes from -180 to 180
  /// One more than the centres, and in their order. Empty where the edges lie midway between the centres.
  std::vector<double> x_edges;
  std::vector<double> y_edges;

  [[nodiscard]] bool has_axes() const { return !mapping.name.empty(); }
  [[nodiscard]] bool in_degrees() const { return mapping.name == "latitude_longitude"; }
  [[nodiscard]] const LonLat& centre(int row, int col) const {
    return centres[static_cast<std::size_t>(row) * cols + col];
  }
};

/// One variable of a grid, by day or by longer period.
struct Grid {
  std::string name;
  std::string units;
  Geometry geometry;
  Timeline timeline;          ///< empty if the one plane applies to every date
  std::vector<float> values;  ///< (step, row, column); NaN where missing
  bool from_hours = false;
  bool is_blank = false;   ///< it only sets the cells
  bool of_maxima = false;  ///< its hours became 8-hour maxima
  bool had_codes = false;  ///< such as 9999, which are now missing

  [[nodiscard]] Shape shape() const {
    return {timeline.empty() ? 1 : static_cast<int>(timeline.size()), geometry.rows, geometry.cols};
  }
  [[nodiscard]] const float* plane(int step) const { return &values[shape().index(timeline.empty() ? 0 : step, 0, 0)]; }
  [[nodiscard]] float at(Cell cell) const { return plane(cell.step)[shape().index(0, cell.row, cell.col)]; }
};

}  // namespace aerofuse
