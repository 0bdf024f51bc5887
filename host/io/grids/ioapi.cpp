// The format of CMAQ's files: Models-3 I/O API.

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/grids/grid_file.hpp"
#include "io/netcdf.hpp"
#include "spatial/projection.hpp"

namespace aerofuse::io {
namespace {

constexpr double earth_radius = 6'370'000;

/// Times and durations are written HHMMSS.
Instant clock_seconds(double packed) {
  const auto digits = static_cast<Instant>(std::min(std::abs(packed), 1e12));
  return digits / 10000 * seconds_per_hour + digits / 100 % 100 * 60 + digits % 100;
}

class IoapiFile final : public GridFile {
 public:
  explicit IoapiFile(std::unique_ptr<NcReader> file) : file_(std::move(file)) {
    if (file_->number({}, "FTYPE").value_or(1) != 1) {
      refuse("{} is an IOAPI file of type {:g}, such as a boundary file. Only gridded files (FTYPE 1) are read.",
             file_->name(), attribute("FTYPE"));
    }
  }

  [[nodiscard]] std::string format() const override { return "IOAPI"; }

  [[nodiscard]] std::vector<std::string> variables() const override {
    std::vector<std::string> names;
    for (const NcVariable& variable : file_->variables()) {
      if (variable.numeric() && variable.dimensions.size() == 4) names.push_back(variable.name);
    }
    return names;
  }

  [[nodiscard]] Field field(const std::string& name) const override {
    const NcVariable& variable = *file_->find(name);
    const std::size_t rows = variable.dimensions[2].size;
    const std::size_t cols = variable.dimensions[3].size;
    check_grid_size(file_->name(), variable.dimensions[0].size, rows, cols);
    if (attribute("NROWS") != static_cast<double>(rows) || attribute("NCOLS") != static_cast<double>(cols)) {
      refuse(
          "{} has {} x {} cells, but NROWS and NCOLS say {:g} x {:g}, so its origin cannot be trusted. Cut windows "
          "with m3wndw, or with --bbox.",
          file_->name(), rows, cols, attribute("NROWS"), attribute("NCOLS"));
    }
    const std::size_t layers = variable.dimensions[1].size;
    return {
        file_->text(variable, "units"), geometry(static_cast<int>(rows), static_cast<int>(cols)),
        steps(variable.dimensions[0].size), layers > 1 ? fmt::format("the lowest of {} layers", layers) : "",
        [this, &variable, rows, cols, unpack = Unpacker(*file_, variable)](std::size_t step, std::span<float> plane) {
          std::ranges::transform(file_->read(variable, {step, 0, 0, 0}, {1, 1, rows, cols}), plane.begin(),
                                 [&](double stored) { return grid_value(unpack(stored)); });
        }};
  }

 private:
  [[nodiscard]] double attribute(const std::string& name) const {
    const auto value = file_->number({}, name);
    if (!value || !std::isfinite(*value))
      refuse("{} lacks the IOAPI attribute {}. Copy it over from the model's own output.", file_->name(), name);
    return *value;
  }

  [[nodiscard]] GridMapping mapping() const {
    const double type = attribute("GDTYP");
    if (type == 1) return {"latitude_longitude", {}};
    const double alpha = attribute("P_ALP");
    GridMapping mapping;
    if (type == 2) {
      mapping = {"lambert_conformal_conic",
                 {{"standard_parallel", {alpha, attribute("P_BET")}},
                  {"longitude_of_central_meridian", {attribute("P_GAM")}},
                  {"latitude_of_projection_origin", {attribute("YCENT")}}}};
    } else if (type == 5) {
      // A negative zone is south of the equator. XCENT and YCENT are the origin's UTM coordinates.
      return {"transverse_mercator",
              {{"longitude_of_central_meridian", {6 * std::abs(alpha) - 183}},
               {"latitude_of_projection_origin", {0}},
               {"scale_factor_at_central_meridian", {0.9996}},
               {"false_easting", {500'000 - attribute("XCENT")}},
               {"false_northing", {(alpha < 0 ? 1e7 : 0) - attribute("YCENT")}},
               {"earth_radius", {earth_radius}}}};
    } else if (type == 6) {
      mapping = {"polar_stereographic",
                 {{"standard_parallel", {attribute("P_BET")}},
                  {"straight_vertical_longitude_from_pole", {attribute("P_GAM")}},
                  {"latitude_of_projection_origin", {alpha < 0 ? -90.0 : 90.0}}}};
    } else if (type == 7) {
      mapping = {"mercator",
                 {{"standard_parallel", {alpha}}, {"longitude_of_projection_origin", {attribute("P_GAM")}}}};
    } else {
      const std::map<double, std::string> names{{3, "general Mercator"},    {4, "general stereographic"},
                                                {8, "transverse Mercator"}, {9, "Albers equal-area"},
                                                {10, "Lambert azimuthal"},  {11, "sinusoidal"}};
      refuse(
          "{} is on the {} projection (GDTYP {:g}). IOAPI files are read on Lambert conformal, polar stereographic, "
          "equatorial Mercator, UTM "
          "and longitude-latitude grids: regrid it to one of them.",
          file_->name(), names.contains(type) ? names.at(type) : "unknown", type);
    }
    // (XCENT, YCENT) is where x and y are zero.
    mapping.parameters["earth_radius"] = {earth_radius};
    const LonLat origin{attribute("XCENT"), attribute("YCENT")};
    const spatial::MapPoint mapped =
        in_file(file_->name(), [&] { return spatial::Projection(mapping).forward(origin); });
    mapping.parameters["false_easting"] = {0 - std::round(mapped.x * 1000) / 1000};
    mapping.parameters["false_northing"] = {0 - std::round(mapped.y * 1000) / 1000};
    return mapping;
  }

  [[nodiscard]] Geometry geometry(int rows, int cols) const {
    Geometry geometry{
        .rows = rows, .cols = cols, .mapping = mapping(), .x_step = attribute("XCELL"), .y_step = attribute("YCELL")};
    if (geometry.x_step <= 0 || geometry.y_step <= 0)
      refuse("{} has cells of no size: XCELL and YCELL must be positive.", file_->name());
    for (int col = 0; col < cols; ++col) geometry.x.push_back(attribute("XORIG") + (col + 0.5) * geometry.x_step);
    for (int row = 0; row < rows; ++row) geometry.y.push_back(attribute("YORIG") + (row + 0.5) * geometry.y_step);
    return geometry;
  }

  [[nodiscard]] Instant instant(double date, double time, std::size_t step) const {
    const int digits = std::abs(date) < 1e8 ? static_cast<int>(date) : 0;
    const auto day = from_day_of_year(digits / 1000, digits % 1000);
    if (!day || !(time >= 0 && time <= 240000)) {
      refuse(
          "{}: step {} has the date {:.0f} and the time {:.0f}, which are not YYYYDDD and HHMMSS. The run that wrote "
          "it may not have finished.",
          file_->name(), step, date, time);
    }
    return *day * seconds_per_day + clock_seconds(time);
  }

  [[nodiscard]] std::vector<Step> steps(std::size_t count) const {
    const Instant length = clock_seconds(attribute("TSTEP"));
    if (length == 0) return {};
    std::vector<Step> steps;
    const NcVariable* flags = file_->find("TFLAG");
    if (flags != nullptr && flags->dimensions.size() == 3) {
      const std::vector<double> stamps = file_->read(*flags, {0, 0, 0}, {count, 1, 2});
      for (std::size_t step = 0; step < count; ++step)
        steps.push_back({instant(stamps[2 * step], stamps[2 * step + 1], step), length});
    }
    while (steps.size() < count)
      steps.push_back({instant(attribute("SDATE"), attribute("STIME"), 0) + length * std::ssize(steps), length});
    return steps;
  }

  std::unique_ptr<NcReader> file_;
};

}  // namespace

std::unique_ptr<GridFile> open_ioapi(std::unique_ptr<NcReader> file) {
  return std::make_unique<IoapiFile>(std::move(file));
}

}  // namespace aerofuse::io
