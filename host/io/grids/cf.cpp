// NetCDF files that follow the CF conventions, or come near them, as WRF's and CHIMERE's do.

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/grids/cf_time.hpp"
#include "io/grids/grid_file.hpp"
#include "io/netcdf.hpp"
#include "io/tables/dates.hpp"
#include "spatial/neighbours.hpp"
#include "spatial/projection.hpp"

namespace aerofuse::io {
namespace {

bool is_one_of(const std::string& word, std::string_view words) {
  return !word.empty() && std::ranges::count(split(words, ' '), word) > 0;
}

/// The place of a dimension among a variable's, or -1.
int place_of(const NcVariable& variable, int dimension) {
  const auto found = std::ranges::find(variable.dimensions, dimension, &NcDimension::id);
  return found == variable.dimensions.end() ? -1 : static_cast<int>(found - variable.dimensions.begin());
}

enum class Axis : std::uint8_t { lon, lat, x, y, other };

/// The variables that place a field, and which of its dimensions are its rows and its columns.
struct Horizontal {
  const NcVariable* across = nullptr;
  const NcVariable* down = nullptr;
  int row_place = -1;
  int col_place = -1;
  GridMapping mapping;
};

class CfFile final : public GridFile {
 public:
  explicit CfFile(std::unique_ptr<NcReader> file) : file_(std::move(file)) {
    for (const NcVariable& variable : file_->variables()) axes_.push_back(axis_of(variable));
    if (!variables().empty()) return;
    refuse(
        "{} has no variable on a map: none has longitudes and latitudes, or x and y with a grid_mapping that is "
        "supported. Add them, as "
        "the CF conventions describe.",
        file_->name());
  }

  [[nodiscard]] std::string format() const override { return "CF NetCDF"; }

  [[nodiscard]] std::vector<std::string> variables() const override {
    std::vector<std::string> names;
    for (const NcVariable& variable : file_->variables()) {
      if (variable.numeric() && axes_[variable.id] == Axis::other && horizontal_of(variable).across != nullptr)
        names.push_back(variable.name);
    }
    return names;
  }

  [[nodiscard]] Field field(const std::string& name) const override {
    const NcVariable& variable = *file_->find(name);
    const Horizontal horizontal = horizontal_of(variable);
    const std::size_t rows = variable.dimensions[horizontal.row_place].size;
    const std::size_t cols = variable.dimensions[horizontal.col_place].size;
    check_grid_size(file_->name(), 1, rows, cols);
    Field field{file_->text(variable, "units"), geometry_of(variable, horizontal)};
    std::vector<std::size_t> start(variable.dimensions.size());
    std::vector<std::size_t> count(start.size(), 1);
    int time_place = -1;
    for (int place = 0; place < std::ssize(start); ++place) {
      const NcDimension& dimension = variable.dimensions[place];
      if (place == horizontal.row_place || place == horizontal.col_place) {
        count[place] = dimension.size;
      } else if (time_place < 0 && is_time(dimension)) {
        check_grid_size(file_->name(), dimension.size, rows, cols);
        time_place = place;
        field.steps = steps_along(dimension);
      } else if (dimension.size != 1) {
        start[place] = lowest_layer(variable, dimension);
        field.layer =
            fmt::format("the lowest of {} layers (index {} of {})", dimension.size, start[place], dimension.name);
      }
    }
    if (const NcVariable* time = file_->find("time"); time_place < 0 && time != nullptr && time->dimensions.empty())
      field.steps = steps_of(*time);
    const bool transposed = horizontal.col_place < horizontal.row_place;
    field.read = [=, this, &variable, unpack = Unpacker(*file_, variable)](std::size_t step,
                                                                           std::span<float> plane) mutable {
      if (time_place >= 0) start[time_place] = step;
      const std::vector<double> stored = file_->read(variable, start, count);
      for (std::size_t i = 0; i < plane.size(); ++i)
        plane[i] = grid_value(unpack(stored[transposed ? i % cols * rows + i / cols : i]));
    };
    return field;
  }

 private:
  [[nodiscard]] Axis axis_of(const NcVariable& variable) const {
    if (!variable.numeric()) return Axis::other;
    const std::string units = fold_name(file_->text(variable, "units"));
    const std::string standard = file_->text(variable, "standard_name");
    const std::string name = lower(variable.name);
    if (name.ends_with("bnds") || name.ends_with("bounds")) return Axis::other;
    if (is_one_of(units, "degreeseast degreeeast degreese degreee") || standard == "longitude" ||
        is_one_of(name, "lon longitude xlong xlon nav_lon"))
      return Axis::lon;
    if (is_one_of(units, "degreesnorth degreenorth degreesn degreen") || standard == "latitude" ||
        is_one_of(name, "lat latitude xlat nav_lat"))
      return Axis::lat;
    if (variable.dimensions.size() != 1) return Axis::other;
    if (standard == "projection_x_coordinate" || file_->text(variable, "axis") == "X" || name == "x") return Axis::x;
    return standard == "projection_y_coordinate" || file_->text(variable, "axis") == "Y" || name == "y" ? Axis::y
                                                                                                        : Axis::other;
  }

  /// A coordinate of this kind along one of the variable's dimensions, or else across two of them.
  [[nodiscard]] const NcVariable* coordinate(const NcVariable& variable, Axis axis, bool planar) const {
    for (const NcVariable& candidate : file_->variables()) {
      const auto shared = [&](const NcDimension& dimension) { return place_of(variable, dimension.id) >= 0; };
      if (axes_[candidate.id] != axis || candidate.dimensions.empty() || (candidate.dimensions.size() > 1) != planar)
        continue;
      // WRF repeats its coordinates at every time.
      if (std::ranges::all_of(std::span(candidate.dimensions).last(planar ? 2 : 1), shared)) return &candidate;
    }
    return nullptr;
  }

  [[nodiscard]] GridMapping mapping_of(const NcVariable& variable) const {
    const NcVariable* holder = file_->find(split(file_->text(variable, "grid_mapping"), ':')[0]);
    if (holder == nullptr) return {};
    GridMapping mapping{file_->text(*holder, "grid_mapping_name"), {}};
    for (const std::string& name : file_->attributes(*holder)) {
      if (auto values = file_->numbers(*holder, name); !values.empty() && is_letter(name[0]))
        mapping.parameters[name] = std::move(values);
    }
    return mapping;
  }

  [[nodiscard]] Horizontal horizontal_of(const NcVariable& variable) const {
    const auto along_axes = [&](Axis across, Axis down, const GridMapping& mapping) {
      Horizontal found{coordinate(variable, across, false), coordinate(variable, down, false), -1, -1, mapping};
      if (found.across == nullptr || found.down == nullptr ||
          found.across->dimensions[0].id == found.down->dimensions[0].id)
        return Horizontal{};
      found.row_place = place_of(variable, found.down->dimensions[0].id);
      found.col_place = place_of(variable, found.across->dimensions[0].id);
      return found;
    };
    const GridMapping mapping = mapping_of(variable);
    const NcVariable* lon = coordinate(variable, Axis::lon, true);
    const NcVariable* lat = coordinate(variable, Axis::lat, true);
    const bool planar = lon != nullptr && lat != nullptr && lon->dimensions.size() == lat->dimensions.size() &&
                        lon->dimensions.back().id == lat->dimensions.back().id &&
                        lon->dimensions.end()[-2].id == lat->dimensions.end()[-2].id &&
                        lon->dimensions.back().id != lon->dimensions.end()[-2].id;
    if (!mapping.name.empty() && (!planar || spatial::Projection::knows(mapping.name))) {
      if (Horizontal found = along_axes(Axis::x, Axis::y, mapping); found.across != nullptr) return found;
    }
    if (planar)
      return {lon,
              lat,
              place_of(variable, lon->dimensions.end()[-2].id),
              place_of(variable, lon->dimensions.back().id),
              {}};
    return along_axes(Axis::lon, Axis::lat, {"latitude_longitude", {}});
  }

  [[nodiscard]] std::vector<double> unpacked(const NcVariable& variable, std::vector<double> values) const {
    const Unpacker unpack(*file_, variable);
    for (double& value : values) {
      value = unpack(value);
      if (std::isnan(value))
        refuse("{}: the coordinate {} has missing values. Fill them in.", file_->name(), quoted_text(variable.name));
    }
    return values;
  }

  [[nodiscard]] double metres_per_unit(const NcVariable& axis) const {
    const std::string units = lower(file_->text(axis, "units"));
    if (is_one_of(units, "km kilometer kilometers kilometre kilometres")) return 1000;
    if (is_one_of(units, "m meter meters metre metres")) return 1;
    refuse("{}: the axis {} has the units {}. Set them to m or km.", file_->name(), quoted_text(axis.name),
           quoted_text(units));
  }

  /// The centres along an axis, and the size of a cell if the file states it.
  [[nodiscard]] std::pair<std::vector<double>, double> axis_values(const NcVariable& axis, double scale) const {
    std::vector<double> values = unpacked(axis, file_->read(axis));
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] *= scale;
      // Longitudes may wrap, as in 358, 359, 0, 1.
      if (i > 0 && axes_[axis.id] == Axis::lon && std::abs(values[i] - values[i - 1]) > 180)
        values[i] = values[i - 1] + spatial::wrap_longitude(values[i] - values[i - 1]);
    }
    if (std::ranges::adjacent_find(values, std::greater_equal()) != values.end() &&
        std::ranges::adjacent_find(values, std::less_equal()) != values.end()) {
      refuse("{}: the coordinate {} neither rises nor falls throughout. Sort the file along it.", file_->name(),
             quoted_text(axis.name));
    }
    const NcVariable* bounds = file_->find(file_->text(axis, "bounds"));
    const std::vector<double> edges = bounds != nullptr ? file_->read(*bounds) : std::vector<double>();
    double step = values.size() > 1 ? std::abs(values[1] - values[0]) : 0;
    if (edges.size() >= 2 && std::isfinite(edges[1] - edges[0])) step = scale * std::abs(edges[1] - edges[0]);
    return {std::move(values), step};
  }

  [[nodiscard]] Geometry geometry_of(const NcVariable& variable, const Horizontal& horizontal) const {
    const std::size_t rows = variable.dimensions[horizontal.row_place].size;
    const std::size_t cols = variable.dimensions[horizontal.col_place].size;
    Geometry geometry{static_cast<int>(rows), static_cast<int>(cols), horizontal.mapping};
    if (geometry.has_axes()) {
      in_file(file_->name(), [&] { return spatial::Projection(geometry.mapping); });
      const double x_scale = geometry.in_degrees() ? 1 : metres_per_unit(*horizontal.across);
      const double y_scale = geometry.in_degrees() ? 1 : metres_per_unit(*horizontal.down);
      std::tie(geometry.x, geometry.x_step) = axis_values(*horizontal.across, x_scale);
      std::tie(geometry.y, geometry.y_step) = axis_values(*horizontal.down, y_scale);
      // CF gives the false origin in the units of the axes.
      for (auto& [name, values] : geometry.mapping.parameters) {
        if (name.starts_with("false_")) values[0] *= name == "false_easting" ? x_scale : y_scale;
      }
      return geometry;
    }
    std::vector<std::size_t> count(horizontal.across->dimensions.size() - 2, 1);
    count.insert(count.end(), {rows, cols});
    const std::vector<std::size_t> start(count.size());
    const std::vector<double> lons = unpacked(*horizontal.across, file_->read(*horizontal.across, start, count));
    const std::vector<double> lats = unpacked(*horizontal.down, file_->read(*horizontal.down, start, count));
    for (std::size_t i = 0; i < lons.size(); ++i) {
      if (std::abs(lats[i]) > 90 || std::abs(lons[i]) > 720)
        refuse("{}: longitude {:g}, latitude {:g} is not on the Earth. Check the coordinates' units.", file_->name(),
               lons[i], lats[i]);
      geometry.centres.push_back({spatial::wrap_longitude(lons[i]), lats[i]});
    }
    return geometry;
  }

  /// The variable that gives the times along a dimension: WRF's text, or else numbers since an origin.
  [[nodiscard]] const NcVariable* time_variable(const NcDimension& dimension) const {
    const NcVariable* best = nullptr;
    for (const NcVariable& candidate : file_->variables()) {
      if (place_of(candidate, dimension.id) != 0) continue;
      if (candidate.name == "Times" && candidate.type == NC_CHAR && candidate.dimensions.size() == 2) return &candidate;
      const bool dated = candidate.numeric() && candidate.dimensions.size() == 1 &&
                         time_units(candidate).find(" since ") != std::string::npos;
      if (dated && (best == nullptr || candidate.name == dimension.name)) best = &candidate;
    }
    return best;
  }

  /// CAMS has the units "hours", and the origin in a long_name such as "ANALYSIS time from 20250701".
  [[nodiscard]] std::string time_units(const NcVariable& time) const {
    std::string units = lower(file_->text(time, "units"));
    const std::string description = file_->text(time, "long_name");
    const std::size_t from = description.find("time from ");
    return units.find(" since ") != std::string::npos || from == std::string::npos
               ? units
               : units + " since " + description.substr(from + 10);
  }

  [[nodiscard]] bool is_time(const NcDimension& dimension) const {
    return time_variable(dimension) != nullptr || is_one_of(lower(dimension.name), "time t tstep valid_time date day");
  }

  [[nodiscard]] std::vector<Step> steps_along(const NcDimension& dimension) const {
    const NcVariable* time = time_variable(dimension);
    if (time == nullptr) {
      refuse("{}: the dimension {} has no dates. Give it a variable with units such as 'hours since 2004-06-01 00:00'.",
             file_->name(), quoted_text(dimension.name));
    }
    if (time->type != NC_CHAR) return steps_of(*time);
    const std::string characters = file_->read_characters(*time);
    std::vector<Step> steps;
    for (std::size_t step = 0, width = time->dimensions[1].size; step < dimension.size; ++step) {
      const std::string text = characters.substr(step * width, width);
      const WrittenDate date = parse_date(text);
      if (!date.month_first)
        refuse("{}: Times holds {}, which is not a date. The file may be damaged or unfinished.", file_->name(),
               quoted_text(text));
      steps.push_back({*date.month_first * seconds_per_day + date.seconds});
    }
    return steps;
  }

  [[nodiscard]] std::vector<Step> steps_of(const NcVariable& time) const {
    const std::vector<double> values = unpacked(time, file_->read(time));
    const NcVariable* bounds = file_->find(file_->text(time, "bounds"));
    const std::vector<double> edges = bounds != nullptr ? file_->read(*bounds) : std::vector<double>();
    const std::string units = time_units(time);
    const std::string calendar = file_->text(time, "calendar");
    return in_file(file_->name(), [&] {
      const CfTime instant(units, calendar);
      std::vector<Step> steps;
      for (std::size_t i = 0; i < values.size(); ++i) {
        const bool bounded = edges.size() == 2 * values.size() && edges[2 * i + 1] > edges[2 * i];
        steps.push_back(bounded ? Step{instant(edges[2 * i]), instant(edges[2 * i + 1]) - instant(edges[2 * i]), true}
                                : Step{instant(values[i])});
      }
      return steps;
    });
  }

  [[nodiscard]] std::size_t lowest_layer(const NcVariable& variable, const NcDimension& dimension) const {
    const NcVariable* levels = file_->find(dimension.name);
    if (levels != nullptr &&
        (!levels->numeric() || levels->dimensions.size() != 1 || levels->dimensions[0].id != dimension.id))
      levels = nullptr;
    const std::string positive = levels != nullptr ? lower(file_->text(*levels, "positive")) : "";
    const bool vertical = !positive.empty() || (levels != nullptr && file_->text(*levels, "axis") == "Z") ||
                          is_one_of(lower(dimension.name),
                                    "lev level levels lay layer z height altitude alt plev pressure pressure_level "
                                    "model_level bottom_top bottom_top_stag");
    if (!vertical || dimension.size == 0) {
      refuse(
          "{}: {} has the dimension {}, of {}, which is not time, height or the map. Cut it to one, as with ncks -d.",
          file_->name(), quoted_text(variable.name), quoted_text(dimension.name), dimension.size);
    }
    if (levels == nullptr) return 0;
    const std::vector<double> values = file_->read(*levels);
    // Pressure and sigma are largest at the ground, whatever `positive` says: GEOS-Chem's says "up". ECMWF counts from
    // the top.
    const bool sigma =
        file_->text(*levels, "standard_name").find("sigma") != std::string::npos && std::ranges::min(values) < 1;
    const bool downward = positive == "down" || sigma ||
                          is_one_of(lower(file_->text(*levels, "units")), "pa hpa mb mbar millibar millibars") ||
                          file_->text(*levels, "long_name") == "model_level_number" || dimension.name == "model_level";
    return (downward ? std::ranges::max_element(values) : std::ranges::min_element(values)) - values.begin();
  }

  std::unique_ptr<NcReader> file_;
  std::vector<Axis> axes_;  ///< by variable
};

}  // namespace

std::unique_ptr<GridFile> open_cf(std::unique_ptr<NcReader> file) { return std::make_unique<CfFile>(std::move(file)); }

}  // namespace aerofuse::io
