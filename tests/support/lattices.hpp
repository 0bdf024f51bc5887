#pragma once

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "backend/comparison.hpp"
#include "backend/splines.hpp"
#include "reference/lattice.hpp"

namespace aerofuse::test {

inline backend::LatticeSpec lattice_spec(Shape shape, int neighbours, int covariates = 0,
                                         Transform transform = Transform::log) {
  return {.shape = shape,
          .neighbours = neighbours,
          .row_splines = backend::axis_splines(shape.rows, std::min(shape.rows, 5)),
          .col_splines = backend::axis_splines(shape.cols, std::min(shape.cols, 4)),
          .covariates = covariates,
          .chains = 3,
          .lanes = 2,
          .transform = transform,
          .centre = 0.25F};
}

/// One day, one row, one column, odd and prime sides, and sides at the edges of vectors and tiles.
inline std::vector<backend::LatticeSpec> awkward_lattices() {
  std::vector<backend::LatticeSpec> specs;
  int turn = 0;
  for (const Shape shape : {Shape{1, 1, 1},
                            {1, 7, 5},
                            {2, 1, 37},
                            {3, 29, 1},
                            {4, 2, 2},
                            {5, 13, 31},
                            {6, 4, 32},
                            {7, 5, 33},
                            {2, 53, 67},
                            {3, 27, 80},
                            {2, 67, 131},
                            {9, 3, 161}}) {
    for (const int neighbours : {4, 8, 12}) {
      specs.push_back(lattice_spec(shape, neighbours, turn % 2 * 2, static_cast<Transform>(turn / 4 % 3)));
      ++turn;
    }
  }
  return specs;
}

inline void expect_agreement_with_reference(const backend::Backend& tuned) {
  const auto plain = reference::make_backend();
  for (const auto& spec : awkward_lattices()) {
    EXPECT_EQ(backend::first_disagreement(backend::exercise(tuned, spec), backend::exercise(*plain, spec)), "")
        << fmt::format("{} at {}x{}x{}, {} neighbours", tuned.device(), spec.shape.days, spec.shape.rows,
                       spec.shape.cols, spec.neighbours);
  }
}

/// One of each, sizes about the tiles' and the vectors', and primes.
inline void expect_point_agreement_with_reference(const backend::Backend& backend) {
  const auto plain = reference::make_backend();
  for (const auto& [places, sites, draws] :
       std::vector<std::array<int, 3>>{{1, 1, 1}, {65, 16, 2}, {397, 67, 5}, {7, 5, 131}}) {
    EXPECT_EQ(backend::first_disagreement(backend::exercise_points(backend, places, sites, draws),
                                          backend::exercise_points(*plain, places, sites, draws)),
              "")
        << backend.device() << " " << places;
  }
}

}  // namespace aerofuse::test
