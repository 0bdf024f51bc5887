#pragma once

// The parts of the reader of CF files: where a variable's cells lie, when its steps are, and which layer is lowest.

#include <algorithm>

#include "io/grids/grid_file.hpp"
#include "io/netcdf.hpp"

namespace aerofuse::io::cf {

/// The place of a dimension among a variable's, or -1.
inline int place_of(const NcVariable& variable, int dimension) {
  const auto found = std::ranges::find(variable.dimensions, dimension, &NcDimension::id);
  return found == variable.dimensions.end() ? -1 : static_cast<int>(found - variable.dimensions.begin());
}

/// Whether a variable's `coordinates` attribute names another.
bool names_as_coordinate(const NcReader& file, const NcVariable& variable, const NcVariable& other);

/// A coordinate's stored values, unpacked. None may be missing.
std::vector<double> unpacked(const NcReader& file, const NcVariable& coordinate, std::vector<double> values);

class Places {
 public:
  explicit Places(const NcReader& file);

  [[nodiscard]] bool is_coordinate(const NcVariable& variable) const { return axis(variable) != Axis::other; }
  /// The places of its rows and its columns among its dimensions; empty if it is not on a map.
  [[nodiscard]] std::optional<std::array<int, 2>> rows_and_cols(const NcVariable& variable) const;
  /// Sets the field's geometry. The variable must be on a map.
  void place(const NcVariable& variable, Field& field) const;

 private:
  enum class Axis : std::uint8_t { lon, lat, x, y, other };

  /// The best coordinates of one kind, which are equally likely.
  struct Candidates {
    std::vector<const NcVariable*> best;
    int rank = -1;
  };

  struct Pair {
    Candidates across;
    Candidates down;
    bool planar = false;

    explicit operator bool() const { return across.rank >= 0; }
  };

  [[nodiscard]] Axis axis_of(const NcVariable& variable) const;
  [[nodiscard]] Axis axis(const NcVariable& variable) const { return axes_[&variable - file_.variables().data()]; }
  [[nodiscard]] Candidates candidates(const NcVariable& variable, Axis kind, bool planar) const;
  [[nodiscard]] Pair pair_of(const NcVariable& variable, Axis across, Axis down, bool planar) const;
  [[nodiscard]] const NcVariable* mapping_holder(const NcVariable& variable) const;
  [[nodiscard]] Pair chosen(const NcVariable& variable) const;
  [[nodiscard]] const NcVariable& agreed(const Candidates& found, const NcVariable& variable) const;
  [[nodiscard]] std::vector<double> plane_of(const NcVariable& coordinate) const;
  [[nodiscard]] double metres_per_unit(const NcVariable& along) const;
  void set_axis(const NcVariable& along, double scale, std::vector<double>& centres, std::vector<double>& edges,
                double& step) const;
  [[nodiscard]] Geometry axes_of(const NcVariable& x, const NcVariable& y, double x_scale, double y_scale) const;
  [[nodiscard]] Geometry mapped(const NcVariable& holder, const NcVariable& x, const NcVariable& y) const;

  const NcReader& file_;
  std::vector<Axis> axes_;  ///< by variable
};

struct Times {
  std::vector<int> places;  ///< the variable's dimensions that time runs along
  std::vector<Step> steps;
  std::vector<std::vector<std::size_t>> indices;  ///< of each step, along those dimensions
  std::vector<std::string> notes;
};

/// `on_map` are the places of the variable's rows and columns. With `undated`, there are indices and no steps.
Times times_of(const NcReader& file, const NcVariable& variable, std::array<int, 2> on_map, bool undated);

/// Its index along a dimension, which is refused if it is not vertical. The field is told what was taken.
std::size_t lowest_layer(const NcReader& file, const NcVariable& variable, const NcDimension& dimension, Field& field);

}  // namespace aerofuse::io::cf
