// Maps and joint draws, a run of steps at a time, so that memory does not grow with the length of the run.

#include "core/memory.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "models/fusion/prediction/joint_draw.hpp"
#include "models/fusion/prediction/site_sums.hpp"
#include "models/fusion/prediction/variances.hpp"

namespace aerofuse::models::fusion {
namespace {

constexpr Index band_cells = 1024;

/// Even runs, each with at most so many values.
std::vector<Steps> runs_of(int steps, double values_in_step, double most_values) {
  const int runs = std::min(steps, static_cast<int>(std::ceil(steps * values_in_step / most_values)));
  std::vector<Steps> all(runs);
  for (int k = 0; k < runs; ++k) all[k] = {steps * k / runs, steps * (k + 1) / runs - steps * k / runs};
  return all;
}

/// A grid's cells, each taken at its centre.
class Cells {
 public:
  Cells(const Fitted& fitted, const Geometry& geometry)
      : places(spatial::cell_locations(geometry, 1)), fitted_(fitted) {
    spots.reserve(places.size());
    for (const Location& place : places) {
      pulse();
      spots.emplace_back(fitted.design, place, false);
    }
  }

  [[nodiscard]] Index count() const { return std::ssize(places); }

  /// Calls `visit(first, places)` for each band of cells, on any thread.
  template <class Visit>
  void for_each_band(const Visit& visit) const {
    run_tasks(static_cast<int>((count() + band_cells - 1) / band_cells), fitted_.machine.threads, [&](int band) {
      visit(band * band_cells,
            std::span(places).subspan(band * band_cells, std::min(band_cells, count() - band * band_cells)));
    });
  }

  /// What the fields of a band have in common on one step.
  struct Slice {
    int step;
    Eigen::MatrixXf terms;  ///< (cell, term)
    Eigen::ArrayXf scales;
    std::vector<Filled> features;  ///< (cell, feature)
  };

  [[nodiscard]] Slice slice(Index first, Index size, int step) const {
    const Design& design = fitted_.design;
    const Index features = fitted_.features.count();
    Slice slice{step, Eigen::MatrixXf(size, design.terms.count()), Eigen::ArrayXf(size),
                std::vector<Filled>(size * features)};
    Vector terms(design.terms.count());
    for (Index k = 0; k < size; ++k) {
      fitted_.features.in_cell(step, first + k, std::span(slice.features).subspan(k * features, features));
      design.terms.fill(slice.features.data() + k * features, terms.data());
      slice.terms.row(k) = terms.cast<float>();
      slice.scales[k] = static_cast<float>(spots[first + k].scale * design.scaling.at_step(step));
    }
    return slice;
  }

  /// On the standardised scale. `column` is the step's in the layers.
  [[nodiscard]] Eigen::ArrayXf values(const Slice& slice, const Expansion& field, const Layers& layers,
                                      Index column) const {
    const Terms& terms = fitted_.design.terms;
    Eigen::ArrayXf daily = layers.level.col(column).array() + static_cast<float>(field.day[slice.step]);
    if (terms.has_proxy())
      daily += slice.terms.col(terms.lasting()).array() *
               (layers.slope.col(column).array() + static_cast<float>(field.slope[slice.step]));
    Eigen::ArrayXf sum = layers.lasting.array() + slice.scales * daily;
    for (Index term = 0; term < terms.count(); ++term)
      sum += static_cast<float>(field.coefficients[term]) * slice.terms.col(term).array();
    return sum;
  }

  [[nodiscard]] Eigen::ArrayXf gap_variances(const Slice& slice, const Values& values,
                                             const Vector& coefficients) const {
    return Eigen::ArrayXf::NullaryExpr(slice.scales.size(), [&](Index k) {
      return static_cast<float>(gap_variance(fitted_.design.terms, slice.features.data() + k * fitted_.features.count(),
                                             values, coefficients, slice.scales[k]));
    });
  }

  Locations places;
  std::vector<Spot> spots;

 private:
  const Fitted& fitted_;
};

/// Sums over the states, as (cell, step).
struct Moments {
  Eigen::ArrayXXf means;
  Eigen::ArrayXXf squares;
};

void add_means(const Fitted& fitted, const Cells& cells, const Values& values, const Expansion& field, Steps steps,
               Moments& sums) {
  const SiteSums site_sums(fitted, values, {&field}, steps);
  cells.for_each_band([&](Index first, std::span<const Location> places) {
    const Layers layers = site_sums.at(places)[0];
    for (int column = 0; column < steps.count; ++column) {
      const Cells::Slice slice = cells.slice(first, std::ssize(places), steps.first + column);
      const Eigen::ArrayXf means = cells.values(slice, field, layers, column);
      sums.means.col(column).segment(first, means.size()) += means;
      auto squares = sums.squares.col(column).segment(first, means.size());
      squares += means.square();
      if (fitted.features.grids_have_gaps()) squares += cells.gap_variances(slice, values, field.coefficients);
    }
  });
}

void add_variances(const Fitted& fitted, const Cells& cells, const std::vector<int>& tile,
                   const std::vector<Solved>& solved, Steps steps, Moments& sums) {
  const Design& design = fitted.design;
  std::vector<Spot> spots;
  spots.reserve(tile.size());
  for (const int cell : tile) spots.push_back(cells.spots[cell]);
  std::vector<Neighbourhood> by_state;
  by_state.reserve(solved.size());
  for (std::size_t state = 0; state < solved.size(); ++state)
    by_state.emplace_back(design, fitted.states[state], solved[state].covariance, spots);
  Matrix terms(design.terms.count(), std::ssize(tile));
  std::vector<Filled> features(fitted.features.count());
  for (int column = 0; column < steps.count; ++column) {
    for (Index k = 0; k < terms.cols(); ++k) {
      fitted.features.in_cell(steps.first + column, tile[k], features);
      design.terms.fill(features.data(), terms.col(k).data());
    }
    for (const Neighbourhood& near : by_state) {
      const Variances variances = near.at(steps.first + column, terms);
      sums.squares(tile, column) += (variances.lasting + variances.daily).cast<float>();
    }
  }
}

Planes planes_of(const Fitted& fitted, const Cells& cells, const Moments& sums, int column, int step) {
  const double z = normal_quantile((1 + fitted.level) / 2);
  const auto states = static_cast<double>(fitted.states.size());
  Planes planes;
  const auto plane = [&](const char* name) {
    planes[name].resize(cells.count());
    return planes[name].data();
  };
  const std::array into{plane("mean"),   plane("sd"),          plane("lower"),    plane("upper"),
                        plane("median"), plane("latent_mean"), plane("latent_sd")};
  float* filled = fitted.features.grids_have_gaps() ? plane(filled_variable) : nullptr;
  cells.for_each_band([&](Index first, std::span<const Location> places) {
    std::vector<Filled> features(fitted.features.count());
    for (Index cell = first; cell < first + std::ssize(places); ++cell) {
      const double mean = sums.means(cell, column) / states;
      const LatentLaw law = fitted.law(mean, sums.squares(cell, column) / states - mean * mean);
      const std::array values{law.mean(), law.sd(), law.at(-z), law.at(z), law.at(0), law.centre, law.spread};
      for (std::size_t k = 0; k < values.size(); ++k) into.at(k)[cell] = static_cast<float>(values.at(k));
      if (filled == nullptr) continue;
      fitted.features.in_cell(step, cell, features);
      filled[cell] = std::ranges::any_of(features, [](const Filled& one) { return one.variance > 0; }) ? 1 : 0;
    }
  });
  return planes;
}

/// The draws of one state, into each step's (draw, cell).
void paint_draws(const Fitted& fitted, const Cells& cells, const Values& values, std::span<const JointDraw> draws,
                 Index first_draw, Steps steps, std::vector<std::vector<float>>& by_step) {
  std::vector<const Expansion*> fields;
  for (const JointDraw& draw : draws) fields.push_back(&draw.correction);
  const SiteSums site_sums(fitted, values, fields, steps);
  const Design& design = fitted.design;
  cells.for_each_band([&](Index first, std::span<const Location> places) {
    std::vector<Layers> layers = site_sums.at(places);
    for (std::size_t k = 0; k < draws.size(); ++k)
      layers[k].add(draws[k].prior.at(0).at(places, steps.first, steps.count));
    for (int column = 0; column < steps.count; ++column) {
      const Cells::Slice slice = cells.slice(first, std::ssize(places), steps.first + column);
      for (Index k = 0; k < std::ssize(draws); ++k) {
        Eigen::ArrayXf drawn = cells.values(slice, *fields[k], layers[k], column);
        if (layers[k].unit.size() > 0)
          drawn +=
              cells.gap_variances(slice, values, fields[k]->coefficients).sqrt() * layers[k].unit.col(column).array();
        std::ranges::transform(drawn, &by_step[column][(first_draw + k) * cells.count() + first],
                               [&](float value) { return static_cast<float>(design.to_data(value)); });
      }
    }
  });
}

}  // namespace

void map_cells(const Fitted& fitted, const Geometry& geometry, const TakeStep& take) {
  const Network& network = fitted.design.network;
  const Cells cells(fitted, geometry);
  const std::vector<std::vector<int>> tiles = tiles_of(network, cells.places);
  const std::vector<Solved> solved = solve_states(fitted);
  for (const Steps steps : runs_of(network.steps, static_cast<double>(cells.count()), 1e7)) {
    Moments sums{Eigen::ArrayXXf::Zero(cells.count(), steps.count), Eigen::ArrayXXf::Zero(cells.count(), steps.count)};
    for (std::size_t state = 0; state < solved.size(); ++state)
      add_means(fitted, cells, fitted.states[state], solved[state].mean, steps, sums);
    run_tasks(static_cast<int>(tiles.size()), fitted.machine.threads,
              [&](int tile) { add_variances(fitted, cells, tiles[tile], solved, steps, sums); });
    for (int column = 0; column < steps.count; ++column)
      take(steps.first + column, planes_of(fitted, cells, sums, column, steps.first + column));
  }
}

void draw_cells(const Fitted& fitted, const Geometry& geometry, int count, std::uint32_t seed, const TakeStep& take) {
  constexpr double most_values = 2.6e8;
  const Network& network = fitted.design.network;
  const Cells cells(fitted, geometry);
  const double in_step = static_cast<double>(cells.count()) * count;
  require_memory(4 * std::max(in_step, std::min(most_values, in_step * network.steps)) +
                     16.0 * count * network.steps * static_cast<double>(network.site_count() + 400),
                 available_memory(), "This --save-draws", "this machine");
  const int states = std::min(count, static_cast<int>(fitted.states.size()));
  const auto first_of = [&](int state) { return count * state / states; };
  std::vector<JointDraw> draws(count);
  for (int state = 0; state < states; ++state) {
    const Posterior posterior(fitted.design, fitted.priors, fitted.states[state], fitted.machine);
    run_tasks(first_of(state + 1) - first_of(state), fitted.machine.threads, [&](int k) {
      const int draw = first_of(state) + k;
      draws[draw] = draw_one(fitted, posterior, fitted.states[state], Random(seed, draw, Purpose::predict), false);
    });
  }
  std::vector<std::vector<float>> by_step;
  Planes planes;
  for (const Steps steps : runs_of(network.steps, in_step, most_values)) {
    by_step.resize(steps.count);
    for (std::vector<float>& values : by_step) values.resize(cells.count() * count);
    for (int state = 0; state < states; ++state) {
      paint_draws(fitted, cells, fitted.states[state],
                  std::span(draws).subspan(first_of(state), first_of(state + 1) - first_of(state)), first_of(state),
                  steps, by_step);
    }
    for (int column = 0; column < steps.count; ++column) {
      planes["concentration"].swap(by_step[column]);
      take(steps.first + column, planes);
      planes["concentration"].swap(by_step[column]);
    }
  }
}

}  // namespace aerofuse::models::fusion
