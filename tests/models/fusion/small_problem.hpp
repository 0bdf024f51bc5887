#pragma once

// A problem small enough for dense algebra.

#include "cpu/backend.hpp"
#include "models/fusion/inference/pilot.hpp"
#include "reference/fusion.hpp"
#include "support/processes.hpp"

namespace aerofuse::models::fusion {

/// Step 2 has no reading, site 6 has only one, site 1 has two monitors, and two readings are suspect.
struct SmallProblem {
  static constexpr int steps = 6;

  explicit SmallProblem(backend::Conditioning conditioning = {40, 40})
      : problem(made_up()),
        features(problem, true, 1),
        network(problem.readings.rows, steps, features, conditioning, departures(problem)),
        machine{[cpu = std::shared_ptr(cpu::make_backend())]() -> const backend::Backend& { return *cpu; }} {}

  static Problem made_up() {
    Geometry geometry{.rows = 2, .cols = 3};
    for (int cell = 0; cell < 6; ++cell) geometry.centres.push_back(test::place_number(10 + cell));
    Problem made{make_timeline(days_from(0, steps - 1), "day")};
    made.grid = {.name = "pm25", .geometry = geometry, .timeline = made.timeline};
    made.covariates = {made.grid};
    Random random(5, 0, Purpose::simulate);
    for (int i = 0; i < 6 * steps; ++i) {
      made.grid.values.push_back(static_cast<float>(20 + 10 * random.uniform()));
      made.covariates[0].values.push_back(static_cast<float>(random.normal()));
    }
    made.readings.features = {{.name = "pm25", .role = FeatureRole::proxy}, {.name = "wind"}};
    for (const int step : {0, 1, 3, 4, 5}) {
      for (const int site : {0, 1, 1, 2, 3, 4, 5, 6}) {
        if ((site == 6 && step != 0) || (site % 2 == 0 && site > 0 && site < 6 && step % 2 == 1)) continue;
        const Cell cell{step, site % 2, site % 3};
        made.readings.rows.push_back({.place = test::place_number(site),
                                      .period = whole_day(step),
                                      .value = 50 + 4 * random.normal(),
                                      .cell = cell,
                                      .features = {made.grid.at(cell), made.covariates[0].at(cell)}});
      }
    }
    return made;
  }

  static std::vector<Departure> departures(const Problem& of) {
    std::vector<Departure> all(of.readings.rows.size());
    all.at(4) = all.at(17) = {.expected = 42, .shared_by = 2, .reach = 1};
    return all;
  }

  [[nodiscard]] Design design(bool scaled = true, Lift lift = {}) const {
    return {network, features,
            scaled ? Scaling{1, {1, 1.6, 1, 0.7, 1.2, 0.9}, 50, {0.3F, -0.2F, 0.1F, 0, 0.2F, -0.3F, 0}, {}, {}, lift}
                   : Scaling{}};
  }

  Problem problem;
  Features features;
  Network network;
  runtime::Machine machine;
};

}  // namespace aerofuse::models::fusion
