#include <gtest/gtest.h>

#include <Eigen/Cholesky>
#include <Eigen/LU>

#include "core/random.hpp"
#include "models/baselines/method.hpp"

namespace aerofuse::models::baselines {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using spatial::to_point;

const ErrorModel errors{{0.3, 1.2, 90}, 0.4, 0.5, 0.6};

/// Sites in a square of three degrees, each reporting on about half the days; none on day 2; two at one place.
Days scattered_days(int days, int sites) {
  Random random(5, 0, Purpose::sample);
  std::vector<spatial::Point> points(sites);
  for (auto& point : points) point = to_point({-86 + 3 * random.uniform(), 33 + 3 * random.uniform()});
  Days data(days);
  for (int day = 0; day < days; ++day) {
    for (int site = 0; site <= sites && day != 2; ++site) {
      if (day == 0 || random.uniform() < 0.5)
        data[day].push_back({points[site % sites], random.normal(), site % sites});
    }
  }
  return data;
}

Query estimate(Method& method, LonLat place) {
  Query query{to_point(place), 0};
  method.estimate({&query, 1});
  return query;
}

/// Conditions one joint Gaussian on the data of the days from `first` to `day`.
Query dense_answer(const Days& days, int first, int day, const Query& at) {
  std::vector<std::pair<Datum, int>> data;
  for (int past = first; past <= day; ++past) {
    for (const Datum& datum : days[past]) data.emplace_back(datum, past);
  }
  const auto covariance = [&](const std::pair<Datum, int>& a, const spatial::Point& point, int when) {
    return std::pow(errors.persistence, std::abs(a.second - when)) *
           (0.5 + 1.2 * std::exp(-spatial::distance(a.first.point, point) / 90));
  };
  const auto size = std::ssize(data);
  if (size == 0) return {{}, 0, 0.4, 1.7};
  MatrixXd among = 0.3 * MatrixXd::Identity(size, size);
  VectorXd cross(size);
  VectorXd values(size);
  for (Eigen::Index i = 0; i < size; ++i) {
    for (Eigen::Index j = 0; j < size; ++j) among(i, j) += covariance(data[i], data[j].first.point, data[j].second);
    cross[i] = covariance(data[i], at.point, day);
    values[i] = data[i].first.value - 0.4;
  }
  const VectorXd weights = among.lu().solve(cross);
  return {{}, 0, 0.4 + weights.dot(values), 1.7 - weights.dot(cross)};
}

TEST(Baselines, OptimalInterpolationAndKalmanAgreeWithDenseAlgebra) {
  const Days days = scattered_days(6, 12);
  const auto interpolation = optimal_interpolation(days, errors);
  const auto filter = kalman_filter(days, errors);
  for (int day = 0; day < 6; ++day) {
    for (const auto& [method, first] : {std::pair{interpolation.get(), day}, {filter.get(), 0}}) {
      method->advance(day);
      for (const LonLat place : {LonLat{-84.4, 34.1}, {-80, 30}, spatial::to_lon_lat(days[0][3].point)}) {
        const Query found = estimate(*method, place);
        const Query expected = dense_answer(days, first, day, found);
        EXPECT_NEAR(found.mean, expected.mean, 1e-7);
        EXPECT_NEAR(found.variance, expected.variance, 1e-7);
      }
    }
  }
}

TEST(Baselines, ManySitesAreTakenLocallyAtLittleCost) {
  const Days days = scattered_days(1, 400);
  for (const auto& method : {optimal_interpolation(days, errors), kalman_filter(days, errors)}) {
    method->advance(0);
    const Query found = estimate(*method, {-84.4, 34.1});
    const Query exact = dense_answer(days, 0, 0, found);
    EXPECT_NEAR(found.mean, exact.mean, 0.02 * std::sqrt(exact.variance));
    EXPECT_NEAR(found.variance / exact.variance, 1, 0.01);
  }
}

TEST(Baselines, OrdinaryKrigingSolvesTheBorderedSystem) {
  const Days days = scattered_days(1, 9);
  const auto kriging = kriging_of_readings(days, errors);
  kriging->advance(0);
  const Query found = estimate(*kriging, {-84.4, 34.1});
  const auto size = std::ssize(days[0]);
  MatrixXd system = MatrixXd::Ones(size + 1, size + 1);
  VectorXd right = VectorXd::Ones(size + 1);
  VectorXd values = VectorXd::Zero(size + 1);
  system(size, size) = 0;
  for (Eigen::Index i = 0; i < size; ++i) {
    for (Eigen::Index j = 0; j < size; ++j)
      system(i, j) =
          errors.variogram.covariance(spatial::distance(days[0][i].point, days[0][j].point)) + (i == j ? 0.3 : 0);
    right[i] = errors.variogram.covariance(spatial::distance(days[0][i].point, found.point));
    values[i] = days[0][i].value;
  }
  const VectorXd weights = system.lu().solve(right);
  EXPECT_NEAR(found.mean, weights.dot(values), 1e-9);
  EXPECT_NEAR(found.variance, 1.2 - weights.dot(right), 1e-9);
}

TEST(Baselines, UniversalKrigingSolvesTheSystemThatItsDriftBorders) {
  Days days = scattered_days(1, 300);
  Random random(6, 0, Purpose::sample);
  for (Datum& datum : days[0]) {
    datum.drift = {random.normal(), random.normal()};
    datum.value += 2 * datum.drift[0] - datum.drift[1];
  }
  ErrorModel model = fit_errors(days);
  EXPECT_NEAR(model.slopes.at(0), 2, 0.2);
  EXPECT_NEAR(model.variogram.nugget + model.variogram.sill, 1, 0.3) << "of what the drift leaves";
  model.slope_variance = 1e9;
  const Eigen::Index count = std::ssize(days[0]);
  const Query wanted{.point = to_point({-85, 34}), .place = 0, .drift = {1.5, -0.5}};
  MatrixXd system = MatrixXd::Zero(count + 3, count + 3);
  VectorXd right(count + 3);
  VectorXd values = VectorXd::Zero(count + 3);
  for (Eigen::Index i = 0; i < count; ++i) {
    const Datum& datum = days[0][i];
    for (Eigen::Index j = 0; j < count; ++j)
      system(i, j) =
          model.covariance(spatial::distance(datum.point, days[0][j].point)) + (i == j ? model.variogram.nugget : 0);
    system.col(i).tail(3) = system.row(i).tail(3) = Eigen::RowVector3d(1, datum.drift[0], datum.drift[1]);
    right[i] = model.covariance(spatial::distance(datum.point, wanted.point));
    values[i] = datum.value;
  }
  right.tail(3) << 1, 1.5, -0.5;
  const VectorXd weights = system.partialPivLu().solve(right);
  const auto method = kriging_of_readings(days, model);
  method->advance(0);
  Query query = wanted;
  method->estimate_scattered({&query, 1});
  EXPECT_NEAR(query.mean, weights.dot(values), 1e-6);
  EXPECT_NEAR(query.variance, model.covariance(0) - weights.dot(right), 1e-6);
}

TEST(Baselines, TheErrorModelIsRecoveredFromItsOwnDraws) {
  Days days = scattered_days(1, 60);
  days[0].pop_back();
  MatrixXd covariance(60, 60);
  for (int i = 0; i < 3600; ++i)
    covariance(i) = errors.covariance(spatial::distance(days[0][i / 60].point, days[0][i % 60].point));
  const MatrixXd root = covariance.llt().matrixL();
  Random random(2, 0, Purpose::sample);
  VectorXd state = VectorXd::Zero(60);
  days.resize(2000, days[0]);
  for (auto& day : days) {
    state = 0.6 * state + 0.8 * root * VectorXd::NullaryExpr(60, [&] { return random.normal(); }).eval();
    for (Datum& datum : day) datum.value = 0.4 + state[datum.place] + std::sqrt(0.3) * random.normal();
  }
  const ErrorModel fitted = fit_errors(days);
  EXPECT_NEAR(fitted.variogram.nugget, 0.3, 0.04);
  EXPECT_NEAR(fitted.variogram.sill, 1.2, 0.1);
  EXPECT_NEAR(fitted.variogram.range, 90, 12);
  EXPECT_NEAR(fitted.mean, 0.4, 0.1);
  EXPECT_NEAR(fitted.shared, 0.5, 0.15);
  EXPECT_NEAR(fitted.persistence, 0.6, 0.05);
}

TEST(Baselines, EvnaTakesOnlyVoronoiNeighbours) {
  // The monitor with the ratio 100 is nearer than the one with 4, but stands behind another.
  const Days days{{{to_point({0.1, 0}), 1, 0},
                   {to_point({0.2, 0}), 100, 1},
                   {to_point({-0.3, 0}), 4, 2},
                   {to_point({0, 0.1}), 2, 3},
                   {to_point({0, -0.1}), 3, 4}},
                  {}};
  const auto method = voronoi_average(days);
  method->advance(0);
  EXPECT_NEAR(estimate(*method, {0, 0}).mean, (1 + 2 + 3 + 4 / 9.0) / (3 + 1 / 9.0), 1e-4);
  EXPECT_EQ(estimate(*method, {0.2, 0}).mean, 100);
  method->advance(1);
  EXPECT_EQ(estimate(*method, {0, 0}).mean, 1);
}

TEST(Baselines, CressmanClosesInOnAMonitorAndLeavesDistantCells) {
  const Days days{{{to_point({0, 0}), 10, 0}}};
  const auto method = cressman(days, 10);
  method->advance(0);
  // Each pass leaves epsilon^2 / (1 + epsilon^2), a fifth, of the residual.
  EXPECT_NEAR(estimate(*method, {0, 0}).mean, 10 * (1 - 0.2 * 0.2 * 0.2), 1e-9);
  const double square = std::pow(spatial::distance(to_point({0, 0}), to_point({0.5, 0})) / 80, 2);
  const double weight = (1 - square) / (1 + square);
  EXPECT_NEAR(estimate(*method, {0.5, 0}).mean, 10 * weight / (weight + 0.25), 1e-9);
  EXPECT_EQ(estimate(*method, {1, 0}).mean, 0);
}

TEST(Baselines, NudgingCarriesItsCorrectionAndFades) {
  const Datum datum{to_point({0, 0}), 10, 0};
  const Days days{{datum}, {}, {datum}};
  const auto method = nudging(days, 10);
  const double gain = 0.8 * (1 - std::exp(-2));
  const double faded = 10 * gain * std::exp(-0.4);
  for (int day = 0; day < 3; ++day) method->advance(day);
  EXPECT_NEAR(estimate(*method, {0, 0}).mean, faded + gain * (10 - faded), 1e-9);
}

}  // namespace
}  // namespace aerofuse::models::baselines
