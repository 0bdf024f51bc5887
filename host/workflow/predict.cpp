#include <cmath>

#include "aerofuse/aerofuse.hpp"
#include "core/error.hpp"
#include "core/latent_law.hpp"
#include "core/text.hpp"
#include "io/columns.hpp"
#include "io/csv_writer.hpp"
#include "io/grids.hpp"
#include "io/input_file.hpp"
#include "io/output.hpp"
#include "spatial/locator.hpp"
#include "workflow/config.hpp"
#include "workflow/settings.hpp"

namespace aerofuse {
namespace {

constexpr std::array added_columns{"mean", "sd", "lower", "upper", "reading_sd", "reading_lower", "reading_upper"};

/// A run's surface.nc, read a step at a time as the points call for it.
class Surface {
 public:
  explicit Surface(const std::filesystem::path& path) : file_(io::open_grid_file(path, {})) {
    for (const char* name : {"mean", "sd", "latent_mean", "latent_sd"}) {
      if (std::ranges::count(file_->variables(), name) == 0)
        refuse("{} has no variable {}. Is it from `aerofuse fit`?", path.string(), name);
      fields_.push_back(file_->field(name));
    }
    for (const io::Step& step : fields_[0].steps)
      timeline.push_back({day_of(step.start), day_of(step.start + step.length) - 1});
  }

  [[nodiscard]] const Geometry& geometry() const { return fields_[0].geometry; }

  /// mean, sd, latent_mean and latent_sd at each cell; NaN where there is no cell.
  [[nodiscard]] std::vector<std::array<float, 4>> at(const std::vector<std::optional<Cell>>& cells) const {
    std::map<int, std::vector<std::pair<std::size_t, std::size_t>>> by_step;
    const Shape shape{1, geometry().rows, geometry().cols};
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (const auto& cell = cells[i]) by_step[cell->day].emplace_back(i, shape.index(0, cell->row, cell->col));
    }
    std::vector<std::array<float, 4>> values(cells.size(), {NAN, NAN, NAN, NAN});
    std::vector<float> plane(shape.plane());
    for (const auto& [step, wanted] : by_step) {
      for (std::size_t k = 0; k < fields_.size(); ++k) {
        fields_[k].read(step, plane);
        for (const auto& [point, cell] : wanted) values[point].at(k) = plane[cell];
      }
    }
    return values;
  }

  Timeline timeline;

 private:
  std::unique_ptr<io::GridFile> file_;
  std::vector<io::Field> fields_;
};

/// Numbers stay numbers, with a decimal point, and all else stays text.
void copy_field(io::CsvWriter& csv, std::string_view field, char decimal) {
  if (to_number(field)) {
    csv.plain(field);
  } else if (const auto number = decimal == ',' ? io::parse_number(field, ',') : std::nullopt;
             number && field.find(',') != std::string_view::npos) {
    csv.number(*number);
  } else {
    csv.text(field);
  }
}

struct Predictor {
  const Surface& surface;
  Transform transform;
  double reading_variance;
  double z;

  std::string operator()(io::Table& table, const Options& options, Observer& observer) const {
    const io::ColumnFinder find(table.header(), table.name(), options);
    const int lon = find.required("lon");
    const int lat = find.required("lat");
    const int date = surface.timeline.size() == 1 ? find.role("date") : find.required("date");
    io::FieldReader fields(table, options, {lon, lat}, {date});
    spatial::Locator locate(surface.geometry());
    std::vector<std::optional<Cell>> cells;
    while (table.next()) {
      const auto place = fields.place(lon, lat);
      const auto time = date < 0 ? surface.timeline[0].first * seconds_per_day : fields.time(date);
      const int step = time ? step_of(surface.timeline, day_of(*time)) : -1;
      auto& cell = cells.emplace_back(place && step >= 0 ? locate(*place) : std::nullopt);
      if (cell) cell->day = step;
    }
    const auto outside = static_cast<std::size_t>(std::ranges::count_if(cells, [](const auto& cell) { return !cell; }));
    const std::string period = format_period({surface.timeline.front().first, surface.timeline.back().last});
    if (outside == cells.size())
      refuse(
          "No row of {} lies within the run's grid and its period, {}. Check the dates, and that longitude and "
          "latitude are not swapped.",
          table.name(), period);
    if (outside > 0)
      observer.warn(fmt::format("Outside the run's grid or its period ({}), and so left empty: {}.", period,
                                count_of(outside, "row")));

    io::CsvWriter csv;
    for (const std::string& name : table.header())
      csv.text(std::ranges::count(added_columns, name) > 0 ? "input_" + name : name);
    for (const char* name : added_columns) csv.text(name);
    csv.end_row();
    table.rewind();
    for (const auto& [mean, sd, centre, spread] : surface.at(cells)) {
      table.next();
      for (int column = 0; column < std::ssize(table.header()); ++column)
        copy_field(csv, table[column], fields.decimal());
      const LatentLaw truth{transform, std::isnan(mean) ? NAN : centre, spread};
      const LatentLaw reading{transform, truth.centre, std::sqrt(truth.spread * truth.spread + reading_variance)};
      csv.number(mean).number(sd);
      for (const double value : {truth.at(-z), truth.at(z), reading.sd(), reading.at(-z), reading.at(z)})
        csv.number(static_cast<float>(value));
      csv.end_row();
    }
    return csv.str();
  }
};

}  // namespace

void predict(const std::filesystem::path& run, const std::filesystem::path& points, const Options& options,
             Observer& observer) {
  workflow::check_options(options);
  if (!std::filesystem::exists(run / "run.toml"))
    refuse("{} holds no finished run: it has no run.toml. Fit one, or finish it with `aerofuse resume`.", run.string());
  io::check_output_file(options.out, options.overwrite);
  const Surface surface(run / "surface.nc");
  const Predictor predictor{surface, transform_named(read_config(run / "run.toml").transform),
                            workflow::recorded_number(run / "run.toml", "reading_variance"),
                            normal_quantile((1 + options.level) / 2)};
  std::string result;
  io::for_each_text(points, [&](const std::string& name, std::string text) {
    if (!result.empty()) refuse("{} holds several tables. Give --at one.", points.string());
    io::Table table(name, std::move(text), io::ColumnFinder::header_test(options));
    result = predictor(table, options, observer);
  });
  io::write_output_file(options.out, result);
}

}  // namespace aerofuse
