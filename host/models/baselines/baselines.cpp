#include "models/baselines/baselines.hpp"

#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/operation.hpp"
#include "models/baselines/drift.hpp"
#include "models/baselines/method.hpp"
#include "models/common.hpp"
#include "models/lattice/cells.hpp"

namespace aerofuse::models::baselines {
namespace {

/// What a method's data are, and so how its estimate joins the grid.
enum class Data : std::uint8_t {
  readings,     ///< on the model's scale; the grid is at most a drift
  innovations,  ///< reading less grid, on the model's scale
  ratios,       ///< reading over grid
  none,
};

struct Baseline {
  const char* name;
  Data data;
  /// One of these, or neither for the raw grid. Only a method with a covariance has intervals.
  std::unique_ptr<Method> (*with_covariance)(const Days&, const ErrorModel&) = nullptr;
  std::unique_ptr<Method> (*with_spacing)(const Days&, double) = nullptr;
  bool has_drift = false;
};

constexpr std::array all_baselines{
    Baseline{"raw", Data::none},
    Baseline{"universal-kriging", Data::readings, kriging_of_readings, nullptr, true},
    Baseline{"ordinary-kriging", Data::readings, kriging_of_readings},
    Baseline{"evna", Data::ratios, nullptr, [](const Days& days, double /*spacing*/) { return voronoi_average(days); }},
    Baseline{"cressman", Data::innovations, nullptr, cressman},
    Baseline{"optimal-interpolation", Data::innovations, optimal_interpolation},
    Baseline{"nudging", Data::innovations, nullptr, nudging},
    Baseline{"kalman", Data::innovations, kalman_filter},
};

class BaselineFit final : public Fit {
 public:
  BaselineFit(const Baseline& baseline, const Problem& problem, Task task)
      : baseline_(baseline),
        problem_(problem),
        task_(std::move(task)),
        transform_(baseline.data == Data::readings || baseline.data == Data::innovations ? task_.settings.transform
                                                                                         : Transform::none),
        censoring_(censoring_of(task_.readings, transform_, task_.settings.detection_limit)),
        days_(problem.timeline.size()),
        drift_(baseline.has_drift ? Drift(problem, task_.readings, transform_) : Drift()) {
    std::map<LonLat, int> places;
    for (const Reading& reading : task_.readings) {
      double value =
          to_model_scale(transform_, representable(transform_, reading.value) ? reading.value : censoring_.limit);
      if (baseline.data == Data::innovations) value -= background(reading);
      if (baseline.data == Data::ratios) value = background(reading) > 0 ? value / background(reading) : NAN;
      if (std::isnan(value)) continue;
      days_[reading.cell.step].push_back({spatial::to_point(reading.place), value,
                                          places.try_emplace(reading.place, places.size()).first->second,
                                          drift_.at(reading)});
    }
    if (has_intervals()) errors_ = fit_errors(days_);
  }

  [[nodiscard]] FlagWords chosen() const override { return censoring_.chosen(); }

  [[nodiscard]] Findings notes() const override {
    if (!has_intervals()) return {};
    const spatial::Variogram& variogram = errors_.variogram;
    return {found::Variogram{variogram.nugget, variogram.sill, variogram.range}};
  }

  std::vector<Predictive> predict(const mcmc::Draws* /*draws*/, std::span<const double> /*weights*/) override {
    std::vector<std::vector<std::size_t>> by_day(days_.size());
    for (std::size_t i = 0; i < task_.targets.size(); ++i) by_day[task_.targets[i].cell.step].push_back(i);
    std::vector<Predictive> predictives(task_.targets.size());
    std::map<LonLat, int> places;
    const auto method = start();
    for (int day = 0; day < std::ssize(days_); ++day) {
      pulse();
      if (method) method->advance(day);
      std::vector<Query> queries;
      for (const std::size_t i : by_day[day]) {
        const Reading& target = task_.targets[i];
        queries.push_back({.point = spatial::to_point(target.place),
                           .place = places.try_emplace(target.place, places.size()).first->second,
                           .drift = drift_.at(target)});
      }
      if (method) method->estimate_scattered(queries);
      for (std::size_t k = 0; const std::size_t i : by_day[day]) {
        const Reading& target = task_.targets[i];
        const LatentLaw law =
            law_of(queries[k++], baseline_.data == Data::readings ? 0 : background(target), errors_.variogram.nugget);
        predictives[i] = {law.mean(), has_intervals() ? std::optional(law) : std::nullopt};
      }
    }
    return predictives;
  }

  [[nodiscard]] double reading_variance(const mcmc::Draws* /*draws*/) const override {
    return has_intervals() ? errors_.variogram.nugget : NAN;
  }
  [[nodiscard]] std::vector<SurfaceVariable> variables() const override { return gaussian_variables(); }

  void map(const mcmc::Draws* /*draws*/, const TakeStep& take) override {
    const Shape shape = problem_.shape();
    const auto method = start();
    std::vector<std::vector<Query>> tiles = make_tiles();
    Planes planes;
    for (const SurfaceVariable& variable : variables()) planes[variable.name].assign(shape.plane(), NAN);
    const std::array out{planes["mean"].data(), planes["latent_mean"].data(), planes["sd"].data(),
                         planes["latent_sd"].data()};
    for (int day = 0; day < shape.days; ++day) {
      if (method) method->advance(day);
      for (std::vector<Query>& tile : tiles) {
        pulse();
        for (Query& query : tile) query.drift = drift_.in_cell(day, query.place);
        if (method) method->estimate(tile);
        for (const Query& query : tile) {
          const LatentLaw law =
              law_of(query, to_model_scale<double>(transform_, problem_.grid.plane(day)[query.place]), 0);
          const std::array values{law.mean(), law.centre, law.sd(), law.spread};
          for (int k = 0; k < (has_intervals() ? 4 : 2); ++k) out.at(k)[query.place] = static_cast<float>(values.at(k));
        }
      }
      fill_quantiles(planes, transform_, task_.settings.level);
      take(day, planes);
    }
  }

 private:
  [[nodiscard]] bool has_intervals() const { return baseline_.with_covariance != nullptr; }
  [[nodiscard]] double background(const Reading& reading) const {
    return to_model_scale(transform_, problem_.proxy_at(reading));
  }

  [[nodiscard]] std::unique_ptr<Method> start() const {
    if (has_intervals()) return baseline_.with_covariance(days_, errors_);
    return baseline_.with_spacing != nullptr ? baseline_.with_spacing(days_, mean_spacing(days_)) : nullptr;
  }

  [[nodiscard]] LatentLaw law_of(const Query& query, double proxy, double noise) const {
    double centre = query.mean;
    if (baseline_.data != Data::readings) centre = baseline_.data == Data::ratios ? centre * proxy : centre + proxy;
    return {transform_, centre, std::isnan(centre) ? NAN : std::sqrt(query.variance + noise)};
  }

  /// Blocks of cells that share their nearest monitors.
  [[nodiscard]] std::vector<std::vector<Query>> make_tiles() const {
    constexpr int side = 9;
    const Geometry& geometry = problem_.grid.geometry;
    const std::size_t across = (geometry.cols + side - 1) / side;
    std::vector<std::vector<Query>> tiles(across * ((geometry.rows + side - 1) / side));
    for (int cell = 0; cell < std::ssize(geometry.centres); ++cell) {
      tiles[cell / geometry.cols / side * across + cell % geometry.cols / side].push_back(
          {spatial::to_point(geometry.centres[cell]), cell});
    }
    return tiles;
  }

  const Baseline& baseline_;
  const Problem& problem_;
  Task task_;
  Transform transform_;
  Censoring censoring_;
  Days days_;
  Drift drift_;
  ErrorModel errors_;
};

data::Inputs drift_inputs(const Flags& flags) {
  return {.at_sites = true, .covariates = flags.list("covariates"), .fills_gaps = true};
}

class BaselineModel final : public Model {
 public:
  BaselineModel(const Baseline& baseline, const Problem& problem) : baseline_(baseline), problem_(problem) {}
  std::unique_ptr<Fit> fit(Task task) override {
    return std::make_unique<BaselineFit>(baseline_, problem_, std::move(task));
  }

 private:
  const Baseline& baseline_;
  const Problem& problem_;
};

}  // namespace

std::vector<ModelType> model_types() {
  std::vector<ModelType> types;
  types.reserve(all_baselines.size());
  for (const Baseline& baseline : all_baselines) {
    types.push_back({.name = baseline.name,
                     .baseline = true,
                     .flags = baseline.has_drift ? std::vector{covariates_flag} : std::vector<Flag>(),
                     .inputs = baseline.has_drift ? drift_inputs : cell_inputs,
                     .uses_grid_values = baseline.data != Data::readings,
                     .ignores_grid = baseline.data == Data::readings && !baseline.has_drift,
                     .needs_drift = baseline.has_drift,
                     .bind = [&baseline](const Problem& problem, const Machine&) {
                       return std::make_unique<BaselineModel>(baseline, problem);
                     }});
  }
  return types;
}

}  // namespace aerofuse::models::baselines
