// A report's maps. Everything on them is placed in cells of the grid, so the page needs no projection.

#include <algorithm>
#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>
#include <mutex>
#include <sstream>

#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/tables/dates.hpp"
#include "report/content.hpp"
#include "spatial/locations.hpp"
#include "spatial/projection.hpp"

namespace aerofuse::page {
namespace {

/// At 2.7 bytes a value, these keep the page under 20 MB. A larger surface is shown in means of blocks of cells.
constexpr double most_values = 4.8e6;
constexpr std::size_t most_readings = 200'000;
constexpr std::uint16_t missing = 65535;

/// Places in fractions of a column and a row, from the nearest cell's own axes.
class Frame {
 public:
  explicit Frame(const Geometry& geometry)
      : cols_(geometry.cols), cells_(spatial::cell_locations(geometry, 2)), search_(centres_of(cells_)) {
    middle_ = search_.point(geometry.rows / 2 * geometry.cols + geometry.cols / 2);
    for (std::size_t cell = 0; cell < cells_.size(); ++cell)
      radius_ = std::max(radius_, spatial::distance(middle_, search_.point(cell)) + reach(cells_[cell]));
  }

  /// Empty well outside the grid.
  [[nodiscard]] std::optional<std::array<double, 2>> operator()(LonLat place) const {
    const spatial::Point point = spatial::to_point(place);
    if (spatial::distance(point, middle_) > radius_) return {};
    const auto [distance, index] = search_.nearest(point, 1)[0];
    const spatial::Location& cell = cells_[index];
    if (distance > reach(cell)) return {};
    const backend::Vector3 gap = spatial::location_at(place).centre - cell.centre;
    const double mixed = dot(cell.across, cell.down);
    const double area = 2 * (dot(cell.across, cell.across) * dot(cell.down, cell.down) - mixed * mixed);
    const int row = index / cols_;
    return {
        {index % cols_ + 0.5 + (dot(gap, cell.across) * dot(cell.down, cell.down) - dot(gap, cell.down) * mixed) / area,
         row + 0.5 + (dot(gap, cell.down) * dot(cell.across, cell.across) - dot(gap, cell.across) * mixed) / area}};
  }

  /// A cell's height over its width, and whether its axes point away from north and east.
  void describe(Json& map) const {
    const spatial::Location& cell = cells_[search_.nearest(middle_, 1)[0].index];
    map["aspect"] = std::sqrt(dot(cell.down, cell.down) / dot(cell.across, cell.across));
    map["southward"] = cell.down.z < 0;
    map["westward"] = cell.centre.x * cell.across.y - cell.centre.y * cell.across.x < 0;
  }

 private:
  static double reach(const spatial::Location& cell) { return 40 + 10 * std::sqrt(cell.scatter()); }

  static std::vector<spatial::Point> centres_of(const spatial::Locations& cells) {
    std::vector<spatial::Point> points;
    for (const spatial::Location& cell : cells) points.push_back({cell.centre.x, cell.centre.y, cell.centre.z});
    return points;
  }

  int cols_;
  spatial::Locations cells_;
  spatial::NeighbourSearch search_;
  spatial::Point middle_{};
  double radius_ = 0;
};

/// For a run with no grid: plain degrees around the sites.
Geometry geometry_around(const Json& readings) {
  constexpr int cells = 60;
  Geometry geometry{.rows = cells, .cols = cells, .mapping = {"latitude_longitude"}};
  for (const auto& [name, axis] : {std::pair{"lon", &geometry.x}, {"lat", &geometry.y}}) {
    const auto [low, high] = std::ranges::minmax(readings[name].get<std::vector<double>>());
    const double margin = 0.5 + 0.06 * (high - low);
    const double limit = axis == &geometry.y ? 89 : 179;
    for (int k = 0; k < cells; ++k)
      axis->push_back(std::lerp(std::max(low - margin, -limit), std::min(high + margin, limit), (k + 0.5) / cells));
  }
  spatial::fill_centres(geometry);
  return geometry;
}

Json borders_in(const Frame& frame) {
  Json lines = Json::array();
  std::istringstream text{std::string(border_text())};
  for (std::string row; std::getline(text, row);) {
    std::istringstream numbers(row);
    Json line = Json::array();
    const auto add = [&](std::optional<std::array<double, 2>> position) {
      if (position) line.insert(line.end(), {rounded((*position)[0]), rounded((*position)[1])});
      if (!position && line.size() > 2) lines.push_back(line);
      if (!position) line.clear();
    };
    LonLat at;
    if (!(numbers >> at.lon >> at.lat)) continue;
    add(frame({at.lon / 100, at.lat / 100}));
    for (LonLat step; numbers >> step.lon >> step.lat;) {
      // A long straight border is a curve on most grids.
      const int pieces = 1 + static_cast<int>(std::hypot(step.lon, step.lat) / 30);
      for (int piece = 0; piece < pieces; ++piece) {
        at = {at.lon + step.lon / pieces, at.lat + step.lat / pieces};
        add(frame({at.lon / 100, at.lat / 100}));
      }
    }
    add({});
  }
  return lines;
}

std::string base64_of(const std::vector<std::uint16_t>& values) {
  using namespace boost::archive::iterators;
  using Encoder = base64_from_binary<transform_width<const char*, 6, 8>>;
  const auto* bytes = reinterpret_cast<const char*>(values.data());
  return {Encoder(bytes), Encoder(bytes + 2 * values.size())};
}

/// Means of `side` x `side` cells, in 16 bits between their least and their greatest.
Json layer_json(const io::RunSurface& surface, const std::string& name, int side, std::mutex& reading) {
  const Shape shape = surface.shape();
  const Shape coarse{shape.days, (shape.rows + side - 1) / side, (shape.cols + side - 1) / side};
  std::unique_lock lock(reading);
  const io::Field field = surface.field(name);
  lock.unlock();
  std::vector<float> plane(shape.plane());
  std::vector<float> means(coarse.cells(), NAN);
  std::vector<float> counts(coarse.cells());
  for (int step = 0; step < shape.days; ++step) {
    lock.lock();
    field.read(step, plane);
    lock.unlock();
    for (int row = 0; row < shape.rows; ++row) {
      for (int col = 0; col < shape.cols; ++col) {
        const float value = plane[shape.index(0, row, col)];
        const std::size_t block = coarse.index(step, row / side, col / side);
        if (!std::isnan(value))
          means[block] = ++counts[block] == 1 ? value : means[block] + (value - means[block]) / counts[block];
      }
    }
  }
  float least = HUGE_VALF;
  float most = -HUGE_VALF;
  for (const float value : means) std::tie(least, most) = std::pair(std::fmin(least, value), std::fmax(most, value));
  const double unit = most > least ? (double{most} - least) / (missing - 1) : 1;
  std::vector<std::uint16_t> codes(means.size());
  std::ranges::transform(means, codes.begin(), [&](float value) {
    return std::isnan(value) ? missing : static_cast<std::uint16_t>(std::lround((value - least) / unit));
  });
  return {{"name", name}, {"units", field.units}, {"least", least}, {"unit", unit}, {"codes", base64_of(codes)}};
}

void add_layers(Json& map, const io::RunSurface& surface, const models::ReportLabels& labels, int threads) {
  std::vector<std::string> names;
  for (const char* name : {"mean", "sd", "proxy", "bias_mean"}) {
    if (surface.has(name)) names.emplace_back(name);
  }
  for (const models::MapLabel& label : labels.maps) {
    if (surface.has(label.variable)) names.push_back(label.variable);
  }
  for (const std::string& name : surface.variables()) {
    if (labels.by_species && name.ends_with("_mean")) names.push_back(name);
  }
  const Shape shape = surface.shape();
  int side = 1;
  const auto blocks = [&](int size) { return std::ceil(1.0 * size / side); };
  while (blocks(shape.rows) * blocks(shape.cols) * shape.days * static_cast<double>(names.size()) > most_values &&
         side < std::max(shape.rows, shape.cols))
    ++side;
  map["side"] = side;
  map["units"] = surface.units;
  std::vector<Json> layers(names.size());
  std::mutex reading;
  run_tasks(static_cast<int>(names.size()), threads,
            [&](int k) { layers[k] = layer_json(surface, names[k], side, reading); });
  map["layers"] = std::move(layers);
}

/// Each reading of the total, as its site, its step and its value.
void add_readings(Json& map, const Json& readings, const Timeline& timeline, const Frame& frame) {
  std::map<Json, std::size_t> sites;
  map["sites"] = map["readings"] = Json::array();
  for (std::size_t row = 0; row < readings["site"].size(); ++row) {
    if (readings.contains("quantity") && readings["quantity"][row] != "total") continue;
    const LonLat place{readings["lon"][row], readings["lat"][row]};
    const auto [site, fresh] =
        sites.try_emplace(Json::array({readings["site"][row], place.lon, place.lat}), sites.size());
    if (fresh) {
      const auto position = frame(place).value_or(std::array<double, 2>{NAN, NAN});
      map["sites"].push_back({readings["site"][row], rounded(position[0]), rounded(position[1])});
    }
    const Day first = io::parse_flag_date(readings["date"][row].get<std::string>(), "readings.csv");
    const Day last =
        readings.contains("end") ? io::parse_flag_date(readings["end"][row].get<std::string>(), "readings.csv") : first;
    for (const Json& value :
         {Json(site->second), Json(step_of(timeline, (first + last) / 2)), rounded(readings["value"][row], 4)})
      map["readings"].push_back(value);
  }
}

Timeline timeline_of(const Json& readings) {
  std::map<Day, Day> periods;
  for (std::size_t row = 0; row < readings["date"].size(); ++row) {
    const Day first = io::parse_flag_date(readings["date"][row].get<std::string>(), "readings.csv");
    periods[first] =
        readings.contains("end") ? io::parse_flag_date(readings["end"][row].get<std::string>(), "readings.csv") : first;
  }
  Timeline timeline;
  for (const auto& [first, last] : periods) timeline.push_back({first, last});
  return timeline;
}

}  // namespace

Json map_json(const std::filesystem::path& folder, const io::RunSurface* surface, const models::ReportLabels& labels,
              int threads) {
  const Json readings =
      table_json(folder / "readings.csv", most_readings, {"site", "lon", "lat", "date", "end", "value", "quantity"});
  if (!readings.is_object()) return {};
  const Geometry geometry = surface != nullptr ? surface->geometry : geometry_around(readings);
  const Timeline timeline = surface != nullptr ? surface->timeline : timeline_of(readings);
  const Frame frame(geometry);
  Json map{{"rows", geometry.rows},
           {"cols", geometry.cols},
           {"side", 1},
           {"layers", Json::array()},
           {"borders", borders_in(frame)}};
  frame.describe(map);
  for (const DateRange& period : timeline) map["dates"].push_back({format_day(period.first), format_day(period.last)});
  if (surface != nullptr) add_layers(map, *surface, labels, threads);
  add_readings(map, readings, timeline, frame);
  return map;
}

}  // namespace aerofuse::page
