#include "support/processes.hpp"

#include <gtest/gtest.h>

#include "cpu/backend.hpp"
#include "io/regions/regions.hpp"
#include "mcmc/thinned.hpp"
#include "models/points/field.hpp"
#include "spatial/correlations.hpp"

#include "spatial/projection.hpp"
#include "support/folder.hpp"
#include "support/property.hpp"

namespace aerofuse::spatial {
namespace {

using test::Refuses;

Geometry degrees(double west, int rows, int cols, double step) {
  Geometry geometry{.rows = rows, .cols = cols, .mapping = {"latitude_longitude"}};
  for (int col = 0; col < cols; ++col) geometry.x.push_back(west + (col + 0.5) * step);
  for (int row = 0; row < rows; ++row) geometry.y.push_back(30 + (row + 0.5) * step);
  fill_centres(geometry);
  return geometry;
}

TEST(DenseMatrices, AreFactoredSolvedAndInvertedOnBothSidesOfTheThresholds) {
  Random random(1, 0, Purpose::sample);
  for (const Index size : {1, 2, 23, 24, 25, 70, 131}) {
    const Matrix root = mcmc::standard_normals(size * size, random).reshaped(size, size);
    const Matrix matrix = root.lazyProduct(root.transpose()) + Matrix::Identity(size, size);
    Matrix factor = matrix;
    ASSERT_TRUE(cholesky(factor));
    EXPECT_NEAR(log_determinant(factor), mcmc::eigensystem_of(matrix).values.array().log().sum(), 1e-8);
    for (const Index columns : {Index{1}, size}) {
      Matrix solved = root.leftCols(columns);
      solve(factor, solved);
      EXPECT_LT((matrix.lazyProduct(solved) - root.leftCols(columns)).norm(), 1e-9) << size;
      EXPECT_LT((product(root, solved) - root.lazyProduct(solved)).norm() +
                    (cross_product(root, solved) - root.transpose().lazyProduct(solved)).norm(),
                1e-9);
    }
    invert(factor);
    EXPECT_LT((factor.lazyProduct(matrix) - Matrix::Identity(size, size)).norm(), 1e-9) << size;
    Matrix indefinite = -matrix;
    EXPECT_FALSE(cholesky(indefinite));
  }
}

/// min(i, j) + 1 has a factor of ones and a tridiagonal inverse. Scaling its rows and columns makes every entry differ.
struct ScaledWalk {
  explicit ScaledWalk(Index size)
      : scales(Vector::LinSpaced(size, 1, 2)), matrix(Matrix::NullaryExpr(size, size, [&](Index row, Index col) {
          return row < col ? NAN : scales[row] * scales[col] * static_cast<double>(col + 1);
        })) {}

  [[nodiscard]] double inverse(Index row, Index col) const {
    if (row != col) return row == col + 1 ? -1 / (scales[row] * scales[col]) : 0;
    return (row + 1 == scales.size() ? 1 : 2) / (scales[row] * scales[row]);
  }

  /// Whether the lower triangle is as expected.
  template <class Expected>
  [[nodiscard]] bool holds(const Expected& expected) const {
    for (Index col = 0; col < matrix.cols(); ++col) {
      for (Index row = col; row < matrix.rows(); ++row) {
        if (!(std::abs(matrix(row, col) - expected(row, col)) < 1e-8)) return false;
      }
    }
    return true;
  }

  Vector scales;
  Matrix matrix;
};

void expect_known_factor_and_inverse(Index size) {
  ScaledWalk walk(size);
  ASSERT_TRUE(cholesky(walk.matrix)) << size;
  EXPECT_TRUE(walk.holds([&](Index row, Index /*col*/) { return walk.scales[row]; })) << size;
  EXPECT_EQ(walk.matrix.array().isNaN().count(), size * (size - 1) / 2) << size;
  invert(walk.matrix);
  EXPECT_TRUE(walk.holds([&](Index row, Index col) { return walk.inverse(row, col); })) << size;
  EXPECT_TRUE(walk.matrix == walk.matrix.transpose()) << size;
}

TEST(DenseMatrices, HaveTheirKnownFactorsAndInverses) {
  Random random(1, 0, Purpose::sample);
  const Matrix root = mcmc::standard_normals(Index{401} * 401, random).reshaped(401, 401);
  const Matrix full = cross_product(root, root) + Matrix::Identity(401, 401);

  for (Index size = 1; size <= 50; ++size) expect_known_factor_and_inverse(size);
  for (const Index size : {191, 192, 193, 217, 384, 601}) expect_known_factor_and_inverse(size);
  Matrix inverse = full;
  require_cholesky(inverse);
  invert(inverse);
  EXPECT_LT((product(inverse, full) - Matrix::Identity(401, 401)).norm(), 1e-9);
  for (const double flaw : {-1e9, HUGE_VAL, double{NAN}}) {
    for (const auto& [row, col] : {std::pair{0, 0}, {200, 200}, {400, 3}, {400, 400}}) {
      Matrix flawed = full;
      flawed(row, col) = flaw;
      EXPECT_FALSE(cholesky(flawed)) << flaw << " at " << row << ", " << col;
    }
  }
}

TEST(Correlations, OfBlocksAgreeWithTheSumOverAllTheirPoints) {
  Locations places = cell_locations(degrees(-85, 5, 9, 0.5), 4);
  for (int k = 0; k < 6; ++k) places.push_back(location_at(test::place_number(k)));
  for (const double range : {15.0, 60.0, 900.0}) {
    const Matrix found = Correlations(places).lower(range).selfadjointView<Eigen::Lower>();
    EXPECT_LT((found - test::correlations(places, range)).cwiseAbs().maxCoeff(), 1e-4) << range;
  }
}

TEST(Locations, AreAlikeFromAxesAndFromCentresAlone) {
  Geometry geometry = degrees(-85, 3, 4, 0.25);
  const Locations expected = cell_locations(geometry, 3);
  EXPECT_NEAR(Corners(geometry).area(0, 0), std::pow(6371 * M_PI / 720, 2) * std::cos(30.125 * M_PI / 180), 0.01);
  geometry.mapping = {};
  const Locations found = cell_locations(geometry, 3);
  for (std::size_t cell = 0; cell < found.size(); ++cell)
    EXPECT_LT(
        backend::chord(found[cell].centre + found[cell].step_to(0), expected[cell].centre + expected[cell].step_to(0)),
        0.1);
}

TEST(Process, IsTheSameSparseAsDenseAtEachRange) {
  Locations places;
  for (int k = 0; k < 30; ++k) places.push_back(location_at(test::place_number(k * 7 % 30)));
  for (const double taper : {70.0, HUGE_VAL}) {
    Process process(places, taper);
    for (const double range : {20.0, 300.0}) {
      ASSERT_TRUE(process.set_range(range));
      const Matrix expected = test::correlations(places, range, taper);
      EXPECT_LT((process.inverse().lazyProduct(expected) - Matrix::Identity(30, 30)).norm(), 1e-4);
      EXPECT_LT((process.correlations_with(places[3]) - expected.col(3)).norm(), 1e-9);
    }
  }
}

TEST(Waves, HaveTheCovarianceOfTheProcessWhateverRangeTheyWereSampledFor) {
  constexpr int draws = 6400;
  constexpr int at_once = 16;
  Locations places = cell_locations(degrees(-84, 1, 2, 0.5), 3);
  for (const double lon : {-84.0, -83.98, -83.6, -82.0}) places.push_back(location_at({lon, 30.2}));
  Random random(1, 0, Purpose::sample);
  const auto cpu = cpu::make_backend();
  const models::State state;
  const models::Request request{*cpu, 1, std::vector(at_once, &state), true, 0.9, random, 1};
  // The frequencies follow the middle range, so the first half's are reweighted.
  std::vector<float> ranges(at_once, 80);
  std::fill(ranges.begin() + at_once / 2, ranges.end(), 200);
  for (const double taper : {HUGE_VAL, 100.0}) {
    if (std::isfinite(taper)) places.erase(places.begin(), places.begin() + 2);
    Matrix drawn(draws, places.size());
    // Sites of its own would fix the field there, so a far one gives the origin alone.
    const Locations far{location_at({-60, 30})};
    for (int first = 0; first < draws; first += at_once / 2) {
      const models::FieldPredictor prior(
          request,
          {.sites = far, .taper = taper, .ranges = ranges, .sills = std::vector<float>(at_once, 2), .exact = true},
          Matrix::Zero(1, at_once));
      drawn.middleRows(first, at_once / 2) = prior.at(places).means.topRows(at_once / 2).cast<double>();
    }
    const Matrix found = cross_product(drawn, drawn) / draws;
    const Matrix expected = 2 * test::correlations(places, 80, taper);
    // The variance of a difference tests the short scales, which the covariances hide.
    const auto gap = [](const Matrix& of, Index i, Index j) { return of(i, i) + of(j, j) - 2 * of(i, j); };
    for (Index i = 0; i < found.rows(); ++i) {
      EXPECT_NEAR(found(i, i) / expected(i, i), 1, 0.07);
      for (Index j = 0; j < i; ++j) EXPECT_NEAR(gap(found, i, j) / gap(expected, i, j), 1, 0.08) << i << " " << j;
    }
  }
}

TEST(Thinned, KeepsEvenlySpacedDrawsAndResamplesThemByWeight) {
  std::vector chains(2, mcmc::Thinned<int>(4));
  for (int draw = 0; draw < 11; ++draw) {
    for (int chain = 0; chain < 2; ++chain) chains[chain].offer(draw, [&] { return 100 * chain + draw; });
  }
  EXPECT_EQ(chains[1].items(), (std::vector{100, 104, 108}));
  EXPECT_THAT(mcmc::spaced_out(chains, 2), testing::ElementsAre(testing::Pointee(4), testing::Pointee(104)));
  std::vector<double> weights(22);
  weights[11 + 8] = 1;
  EXPECT_THAT(mcmc::spaced_out(chains, 3, weights), testing::Each(testing::Pointee(108)));
}

Ring box(double west, double south, double east, double north) {
  return {{west, south}, {east, south}, {east, north}, {west, north}, {west, south}};
}

TEST(Overlaps, TakeHolesOutAndCountOverlappingPartsOnce) {
  const Overlap overlap =
      Overlaps(degrees(-85, 2, 2, 1))
          .of({{box(-86, 30, -83.5, 31), box(-84.75, 30.25, -84.25, 30.75)}, {box(-84, 30, -83.5, 31.2)}});
  EXPECT_THAT(overlap.shares, testing::ElementsAre(testing::Pair(0, testing::DoubleNear(0.75, 1e-6)),
                                                   testing::Pair(1, testing::DoubleNear(0.5, 1e-6)),
                                                   testing::Pair(3, testing::DoubleNear(0.1, 1e-6))));
  EXPECT_NEAR(overlap.within_grid, 1.35 / 2.35, 1e-6);
}

TEST(Overlaps, ReachAcrossTheDateLineAndMendABowTie) {
  const Overlaps overlaps(degrees(178.5, 1, 3, 1));
  EXPECT_THAT(overlaps.of({{box(179.75, 30, 180, 31)}, {box(-180, 30, -179.75, 31)}}).shares,
              testing::ElementsAre(testing::Pair(1, testing::DoubleNear(0.5, 1e-6))));
  EXPECT_THAT(overlaps.of({{{{178.5, 30}, {179.5, 31}, {179.5, 30}, {178.5, 31}, {178.5, 30}}}}).shares,
              testing::ElementsAre(testing::Pair(0, testing::DoubleNear(0.5, 1e-6))));
}

constexpr const char* regions_text = R"({"type":"FeatureCollection","features":[
  {"type":"Feature","id":7,"properties":{"NAME":"Fulton"},"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1,50]]]}},
  {"type":"Feature","id":13121,"properties":null,"geometry":{"type":"MultiPolygon","coordinates":[[[[0,0],[1,0],[1,1],[0,0]]],[[[2,0],[3,0],[3,1],[2,0]]]]}},
  {"type":"Feature","properties":{},"geometry":null}]})";

TEST(GeoJson, NamesAFeatureByItsNameElseItsIdElseItsPosition) {
  const auto regions = io::parse_regions(regions_text, "r.json");
  ASSERT_EQ(regions.size(), 3);
  EXPECT_EQ(regions[0].name + regions[1].name + regions[2].name, "Fulton131212");
  EXPECT_EQ(regions[0].polygons[0][0].size(), 4);
  EXPECT_EQ(regions[1].polygons.size(), 2);
  EXPECT_TRUE(Overlaps(degrees(0, 1, 2, 1)).of(regions[2].polygons).shares.empty());
}

TEST(GeoJson, RefusesWhatHasNoAreaInDegrees) {
  EXPECT_THAT([] { io::parse_regions(R"({"type":"Point","coordinates":[1,2]})", "r.json"); },
              Refuses("r.json", "Point", "predict"));
  EXPECT_THAT(
      [] { io::parse_regions(R"({"type":"Polygon","coordinates":[[[5e5,4e6],[6e5,4e6],[6e5,5e6]]]})", "r.json"); },
      Refuses("r.json", "EPSG:4326"));
  EXPECT_THAT([] { io::parse_regions(std::string(100000, '['), "r.json"); }, Refuses("r.json", "limit"));
}

TEST(GeoJson, ReadsOrRefusesAnyDamagedText) {
  test::expect_property([](std::uint16_t at, std::uint8_t length, char letter) {
    std::string text = regions_text;
    text.replace(at % text.size(), length % 6, 1, letter);
    try {
      for (const io::Region& region : io::parse_regions(text, "r.json")) {
        for (const Polygon& polygon : region.polygons)
          RC_ASSERT(polygon[0].size() >= 4U && polygon[0].front() == polygon[0].back());
      }
    } catch (const InputError& error) {
      RC_ASSERT(std::string(error.what()).starts_with("r.json"));
    }
  });
}

}  // namespace
}  // namespace aerofuse::spatial
