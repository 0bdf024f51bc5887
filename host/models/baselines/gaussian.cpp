// The baselines that rest on a covariance: kriging, optimal interpolation and the Kalman filter.

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>
#include <utility>

#include "core/exponentials.hpp"
#include "models/baselines/method.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::models::baselines {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using spatial::Point;

/// Up to this many points are all used, and more for a few scattered places. Otherwise an estimate takes the nearest
/// `local_points`.
constexpr std::size_t global_points = 256;
constexpr std::size_t global_for_scattered = 1500;
constexpr std::size_t local_points = 128;

MatrixXd covariances(const ErrorModel& model, const std::vector<Point>& rows, const std::vector<Point>& cols) {
  Eigen::ArrayX3d places(rows.size(), 3);
  for (Eigen::Index row = 0; const Point& point : rows) places.row(row++) << point[0], point[1], point[2];
  MatrixXd matrix(rows.size(), cols.size());
  for (Eigen::Index col = 0; const Point& point : cols) {
    const auto along = [&](int axis) { return (places.col(axis) - point.at(axis)).square(); };
    matrix.col(col++) = (along(0) + along(1) + along(2)).sqrt();
  }
  exponentials(matrix.data(), -1 / model.variogram.range, matrix.data(), matrix.size());
  return model.shared + model.variogram.sill * matrix.array();
}

/// A constant and the drift, in a row for each item.
template <class Items>
MatrixXd terms_of(const Items& items, std::size_t drifts) {
  return MatrixXd::NullaryExpr(std::ssize(items), drifts + 1, [&](Eigen::Index row, Eigen::Index col) {
    return col == 0 ? 1 : items[row].drift[col - 1];
  });
}

VectorXd values_of(const std::vector<Datum>& data) {
  return VectorXd::NullaryExpr(std::ssize(data), [&](Eigen::Index k) { return data[k].value; });
}

template <class Items>
std::vector<Point> points_of(const Items& items) {
  std::vector<Point> points(items.size());
  std::ranges::transform(items, points.begin(), [](const auto& item) { return item.point; });
  return points;
}

/// The points on which an estimate rests, and the factor of their covariance, kept while the choice stands.
class Support {
 public:
  Support(std::vector<Point> points, const ErrorModel& model, double nugget)
      : count_(points.size()), search_(std::move(points)), model_(model), nugget_(nugget) {}

  /// L^-1 times the covariances with the queries.
  MatrixXd whitened_covariances(std::span<const Query> queries, std::size_t most = global_points) {
    std::vector<int> wanted(count_ <= most ? count_ : local_points);
    std::iota(wanted.begin(), wanted.end(), 0);
    if (count_ > most) {
      std::ranges::transform(search_.nearest(queries[queries.size() / 2].point, local_points), wanted.begin(),
                             &spatial::NeighbourSearch::Found::index);
      std::ranges::sort(wanted);
    }
    if (wanted != chosen) {
      chosen = std::move(wanted);
      points_.clear();
      for (const int index : chosen) points_.push_back(search_.point(index));
      factor = covariances(model_, points_, points_);
      factor.diagonal().array() += nugget_;
      spatial::require_cholesky(factor);
    }
    return whitened(covariances(model_, points_, points_of(queries)));
  }

  [[nodiscard]] MatrixXd whitened(MatrixXd columns) const {
    spatial::whiten(factor, columns);
    return columns;
  }

  std::vector<int> chosen;
  MatrixXd factor;

 private:
  std::size_t count_;
  spatial::NeighbourSearch search_;
  ErrorModel model_;
  double nugget_;
  std::vector<Point> points_;
};

void set_estimates(std::span<Query> queries, const VectorXd& means, const VectorXd& variances) {
  for (Eigen::Index i = 0; i < means.size(); ++i)
    std::tie(queries[i].mean, queries[i].variance) = std::pair(means[i], std::max(variances[i], 0.0));
}

class Kriging final : public Method {
 public:
  Kriging(const Days& days, const ErrorModel& model, bool mean_known)
      : days_(days), model_(model), mean_known_(mean_known) {}

  void advance(int day) override {
    const std::vector<Datum>& data = days_[day];
    terms_ = terms_of(data, model_.slopes.size());
    values_ = values_of(data) - pooled(terms_);
    support_ = std::make_unique<Support>(points_of(data), model_, model_.variogram.nugget);
  }

  void estimate(std::span<Query> queries) override { estimate_from(global_points, queries); }
  void estimate_scattered(std::span<Query> queries) override {
    if (std::cmp_greater(values_.size(), global_for_scattered)) return Method::estimate_scattered(queries);
    if (!queries.empty()) estimate_from(global_for_scattered, queries);
  }

 private:
  [[nodiscard]] VectorXd pooled(const MatrixXd& terms) const {
    const Eigen::Index drifts = terms.cols() - 1;
    return model_.mean + terms.rightCols(drifts).lazyProduct(VectorXd::Map(model_.slopes.data(), drifts)).array();
  }

  void estimate_from(std::size_t most, std::span<Query> queries) {
    const MatrixXd terms = terms_of(queries, model_.slopes.size());
    VectorXd means = pooled(terms);
    VectorXd variances = VectorXd::Constant(means.size(), model_.covariance(0));
    if (values_.size() > 0) {
      const MatrixXd cross = support_->whitened_covariances(queries, most);
      const MatrixXd values = support_->whitened(values_(support_->chosen));
      means += spatial::cross_product(cross, values);
      variances -= cross.colwise().squaredNorm().transpose();
      if (!mean_known_) {
        // The day's mean and slopes by generalised least squares, and what their errors add.
        const MatrixXd white = support_->whitened(terms_(support_->chosen, Eigen::all));
        MatrixXd precision = spatial::cross_product(white, white);
        precision.diagonal().tail(model_.slopes.size()).array() += 1 / model_.slope_variance;
        precision.diagonal() *= 1 + 1e-12;
        spatial::require_cholesky(precision);
        MatrixXd unexplained = terms.transpose() - spatial::cross_product(white, cross);
        MatrixXd pull = spatial::cross_product(white, values);
        spatial::whiten(precision, unexplained);
        spatial::whiten(precision, pull);
        means += spatial::cross_product(unexplained, pull);
        variances += unexplained.colwise().squaredNorm().transpose();
      }
    }
    set_estimates(queries, means, variances);
  }

  const Days& days_;
  ErrorModel model_;
  bool mean_known_;
  MatrixXd terms_;
  VectorXd values_;
  std::unique_ptr<Support> support_;
};

/// The correction is AR(1) in time with one covariance in space, so its values at the sites are a sufficient state,
/// and kriging carries them elsewhere.
class Kalman final : public Method {
 public:
  Kalman(const Days& days, const ErrorModel& model)
      : days_(days),
        model_(model),
        stationary_(covariances(model, places_in(days), places_in(days))),
        support_(places_in(days), model, 1e-10 * model.covariance(0)),
        mean_(VectorXd::Zero(stationary_.rows())),
        covariance_(stationary_) {}

  void advance(int day) override {
    const double kept = model_.persistence;
    mean_ *= kept;
    covariance_ = kept * kept * covariance_ + (1 - kept * kept) * stationary_;
    const std::vector<Datum>& data = days_[day];
    if (data.empty()) return;
    std::vector<int> seen(data.size());
    std::ranges::transform(data, seen.begin(), &Datum::place);
    VectorXd surprises(data.size());
    std::ranges::transform(data, surprises.begin(),
                           [&](const Datum& datum) { return datum.value - model_.mean - mean_[datum.place]; });
    MatrixXd of_data = covariance_(seen, seen);
    of_data.diagonal().array() += model_.variogram.nugget;
    const Eigen::LLT<MatrixXd> factor(of_data);
    const MatrixXd gain = factor.matrixL().solve(MatrixXd(covariance_(seen, Eigen::all)));
    mean_ += gain.transpose() * factor.matrixL().solve(surprises);
    covariance_ -= gain.transpose() * gain;
  }

  void estimate(std::span<Query> queries) override {
    VectorXd means = VectorXd::Constant(std::ssize(queries), model_.mean);
    VectorXd variances = VectorXd::Constant(means.size(), model_.covariance(0));
    if (mean_.size() > 0) {
      const MatrixXd cross = support_.whitened_covariances(queries);
      MatrixXd weights = cross;
      spatial::whiten_transposed(support_.factor, weights);
      means += weights.transpose() * VectorXd(mean_(support_.chosen));
      const MatrixXd carried = MatrixXd(covariance_(support_.chosen, support_.chosen)) * weights;
      variances += (weights.cwiseProduct(carried) - cross.cwiseAbs2()).colwise().sum().transpose();
    }
    set_estimates(queries, means, variances);
  }

 private:
  const Days& days_;
  ErrorModel model_;
  MatrixXd stationary_;
  Support support_;
  VectorXd mean_;
  MatrixXd covariance_;
};

/// Least squares on the products of each site's successive values, whose mean is variance * persistence^gap.
double fit_persistence(const Days& days, const ErrorModel& model) {
  std::map<int, std::pair<double, double>> by_gap;  // count, sum
  std::map<int, std::pair<int, double>> latest;     // day, value
  for (int day = 0; day < std::ssize(days); ++day) {
    for (const Datum& datum : days[day]) {
      if (const auto found = latest.find(datum.place); found != latest.end() && found->second.first < day) {
        auto& [count, sum] = by_gap[day - found->second.first];
        count += 1;
        sum += found->second.second * (datum.value - model.mean) / model.covariance(0);
      }
      latest[datum.place] = {day, datum.value - model.mean};
    }
  }
  std::pair<double, double> best{0, 0};  // misfit, persistence
  for (int percent = 1; percent < 100; ++percent) {
    double misfit = 0;
    for (const auto& [gap, products] : by_gap) {
      const double expected = std::pow(percent / 100.0, gap);
      misfit += expected * (products.first * expected - 2 * products.second);
    }
    best = std::min(best, {misfit, percent / 100.0});
  }
  return best.second;
}

/// Least squares within the days, of which each has a mean of its own. The slopes' variance is that of the data within
/// a day, as if any one term might explain it all. That settles only what a day's few readings cannot.
ErrorModel pooled_regression(const Days& days, Eigen::Index drifts) {
  MatrixXd gram = MatrixXd::Zero(drifts + 1, drifts + 1);
  double freedom = 0;
  for (const auto& day : days) {
    if (day.empty()) continue;
    MatrixXd columns = terms_of(day, drifts);
    columns.col(0) = values_of(day);
    columns.rowwise() -= columns.colwise().mean().eval();
    gram += spatial::cross_product(columns, columns);
    freedom += static_cast<double>(day.size() - 1);
  }
  const VectorXd slopes = (gram.bottomRightCorner(drifts, drifts) + MatrixXd::Identity(drifts, drifts))
                              .llt()
                              .solve(gram.col(0).tail(drifts));
  return {.slopes = {slopes.begin(), slopes.end()}, .slope_variance = (gram(0, 0) + 1e-12) / std::max(freedom, 1.0)};
}

}  // namespace

ErrorModel fit_errors(Days days) {
  const auto first = std::ranges::find_if(days, [](const auto& day) { return !day.empty(); });
  ErrorModel model = pooled_regression(days, first == days.end() ? 0 : std::ssize(first->front().drift));
  for (auto& day : days) {
    for (Datum& datum : day)
      datum.value -= std::inner_product(datum.drift.begin(), datum.drift.end(), model.slopes.begin(), 0.0);
  }
  model.variogram = spatial::fit_variogram(days);
  double count = 0;
  double squares = 0;
  for (const auto& day : days) {
    for (const Datum& datum : day) {
      const double deviation = datum.value - model.mean;
      model.mean += deviation / ++count;
      squares += deviation * (datum.value - model.mean);
    }
  }
  // A variogram cannot see what all sites share on a day.
  model.shared = std::max(0.0, squares / std::max(count, 1.0) - model.variogram.nugget - model.variogram.sill);
  model.persistence = fit_persistence(days, model);
  return model;
}

std::unique_ptr<Method> kriging_of_readings(const Days& readings, const ErrorModel& model) {
  return std::make_unique<Kriging>(readings, model, false);
}

std::unique_ptr<Method> optimal_interpolation(const Days& innovations, const ErrorModel& model) {
  return std::make_unique<Kriging>(innovations, model, true);
}

std::unique_ptr<Method> kalman_filter(const Days& innovations, const ErrorModel& model) {
  return std::make_unique<Kalman>(innovations, model);
}

}  // namespace aerofuse::models::baselines
