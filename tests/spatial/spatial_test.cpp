#include <gtest/gtest.h>

#include <algorithm>

#include "backend/splines.hpp"
#include "core/random.hpp"
#include "spatial/locator.hpp"

namespace aerofuse::spatial {
namespace {

using backend::default_knots;

/// The Cox-de Boor recursion.
double b_spline(const std::vector<double>& knots, int index, int degree, double x) {
  if (degree == 0) return x >= knots[index] && x < knots[index + 1] ? 1 : 0;
  const auto ramp = [&](int from) {
    return knots[from + degree] > knots[from] ? (x - knots[from]) / (knots[from + degree] - knots[from]) : 0;
  };
  return ramp(index) * b_spline(knots, index, degree - 1, x) +
         (1 - ramp(index + 1)) * b_spline(knots, index + 1, degree - 1, x);
}

TEST(Splines, FollowTheirDefinition) {
  for (int count = 1; count <= 8; ++count) {
    const int degree = std::min(2, count - 1);
    std::vector<double> knots;
    knots.reserve(count + degree + 1);
    for (int i = 0; i <= count + degree; ++i)
      knots.push_back(std::clamp(1.0 * (i - degree) / (count - degree), 0.0, 1.0));
    const auto splines = backend::axis_splines(23, count);
    for (int position = 0; position < 23; ++position) {
      std::vector<double> values(count);
      for (int k = 0; k < 3; ++k) values[splines.at[position].index[k]] += splines.at[position].weight[k];
      for (int index = 0; index < count; ++index)
        EXPECT_NEAR(values[index], b_spline(knots, index, degree, (position + 0.5) / 23), 1e-6);
    }
  }
  EXPECT_EQ((std::array{default_knots(2), default_knots(30), default_knots(188), default_knots(365)}),
            (std::array{2, 4, 7, 8}));
}

TEST(NeighbourSearch, AgreesWithSorting) {
  Random random(1, 0, Purpose::sample);
  const auto anywhere = [&] { return to_point({360 * random.uniform(), 60 * random.uniform()}); };
  std::vector<Point> points(300);
  std::ranges::generate(points, anywhere);
  const NeighbourSearch search(points);
  for (int trial = 0; trial < 50; ++trial) {
    const Point to = anywhere();
    std::vector<NeighbourSearch::Found> all(300);
    for (int i = 0; i < 300; ++i) all[i] = {distance(to, points[i]), i};
    std::sort(all.begin(), all.end());
    all.resize(7);
    EXPECT_EQ(search.nearest(to, 7), all);
  }
  EXPECT_NEAR(distance(to_point({0, 0}), to_point({60, 0})), 6371, 1e-9);
}

TEST(Locator, FindsTheSameCellsFromCentresAloneAsFromTheProjection) {
  for (const auto& [rows, cols] : {std::pair{7, 9}, {1, 5}, {5, 1}}) {
    Geometry projected{rows,
                       cols,
                       {"lambert_conformal_conic",
                        {{"standard_parallel", {33, 45}},
                         {"longitude_of_central_meridian", {-97}},
                         {"latitude_of_projection_origin", {40}}}}};
    for (int col = 0; col < cols; ++col) projected.x.push_back(1e6 + 12000 * col);
    for (int row = 0; row < rows; ++row) projected.y.push_back(-12000.0 * row);
    fill_centres(projected);
    const Geometry bare{.rows = rows, .cols = cols, .centres = projected.centres};
    const Projection projection(projected.mapping);
    Locator by_axes(projected);
    Locator by_centres(bare);
    for (int row = -2; row < rows + 2; ++row) {
      for (int col = -2; col < cols + 2; ++col) {
        for (const double off : {-0.47, 0.47}) {
          const LonLat place = projection.inverse({1e6 + 12000 * (col + off), -12000 * (row + off)});
          const auto expected = Shape{1, rows, cols}.holds(row, col) ? std::optional(Cell{0, row, col}) : std::nullopt;
          EXPECT_EQ(by_axes(place), expected);
          EXPECT_EQ(by_centres(place), expected);
        }
      }
    }
    EXPECT_FALSE(by_centres({projected.centres[0].lon + 180, -projected.centres[0].lat}));
  }
}

}  // namespace
}  // namespace aerofuse::spatial
