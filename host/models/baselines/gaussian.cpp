// The baselines that rest on a covariance: kriging, optimal interpolation and the Kalman filter.

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>

#include "models/baselines/method.hpp"

namespace aerofuse::models::baselines {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using spatial::Point;

/// Up to this many points are all used. Of more, an estimate takes the nearest `local_points`.
constexpr std::size_t global_points = 256;
constexpr std::size_t local_points = 128;

MatrixXd covariances(const ErrorModel& model, const std::vector<Point>& rows, const std::vector<Point>& cols) {
  MatrixXd matrix(rows.size(), cols.size());
  for (Eigen::Index col = 0; col < matrix.cols(); ++col) {
    for (Eigen::Index row = 0; row < matrix.rows(); ++row)
      matrix(row, col) = model.covariance(spatial::distance(rows[row], cols[col]));
  }
  return matrix;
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
  MatrixXd whitened_covariances(std::span<const Query> queries) {
    std::vector<int> wanted(count_ <= global_points ? count_ : local_points);
    std::iota(wanted.begin(), wanted.end(), 0);
    if (count_ > global_points) {
      std::ranges::transform(search_.nearest(queries[queries.size() / 2].point, local_points), wanted.begin(),
                             &spatial::NeighbourSearch::Found::index);
      std::ranges::sort(wanted);
    }
    if (wanted != chosen) {
      chosen = std::move(wanted);
      points_.clear();
      for (const int index : chosen) points_.push_back(search_.point(index));
      MatrixXd covariance = covariances(model_, points_, points_);
      covariance.diagonal().array() += nugget_;
      factor.compute(covariance);
    }
    return factor.matrixL().solve(covariances(model_, points_, points_of(queries)));
  }

  std::vector<int> chosen;
  Eigen::LLT<MatrixXd> factor;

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
    values_.resize(std::ssize(data));
    std::ranges::transform(data, values_.begin(), [&](const Datum& datum) { return datum.value - model_.mean; });
    support_ = std::make_unique<Support>(points_of(data), model_, model_.variogram.nugget);
  }

  void estimate(std::span<Query> queries) override {
    VectorXd means = VectorXd::Constant(std::ssize(queries), model_.mean);
    VectorXd variances = VectorXd::Constant(means.size(), model_.covariance(0));
    if (values_.size() > 0) {
      const MatrixXd cross = support_->whitened_covariances(queries);
      const VectorXd values = support_->factor.matrixL().solve(VectorXd(values_(support_->chosen)));
      means += cross.transpose() * values;
      variances -= cross.colwise().squaredNorm().transpose();
      if (!mean_known_) {
        // The day's mean by generalised least squares, and what its error adds.
        const VectorXd ones = support_->factor.matrixL().solve(VectorXd::Ones(values.size()));
        const VectorXd unexplained = 1 - (cross.transpose() * ones).array();
        means += unexplained * ones.dot(values) / ones.squaredNorm();
        variances += unexplained.cwiseAbs2() / ones.squaredNorm();
      }
    }
    set_estimates(queries, means, variances);
  }

 private:
  const Days& days_;
  ErrorModel model_;
  bool mean_known_;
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
      const MatrixXd weights = support_.factor.matrixU().solve(cross);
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

}  // namespace

ErrorModel fit_errors(const Days& days) {
  ErrorModel model{spatial::fit_variogram(days)};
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

std::unique_ptr<Method> ordinary_kriging(const Days& readings, const ErrorModel& model) {
  return std::make_unique<Kriging>(readings, model, false);
}

std::unique_ptr<Method> optimal_interpolation(const Days& innovations, const ErrorModel& model) {
  return std::make_unique<Kriging>(innovations, model, true);
}

std::unique_ptr<Method> kalman_filter(const Days& innovations, const ErrorModel& model) {
  return std::make_unique<Kalman>(innovations, model);
}

}  // namespace aerofuse::models::baselines
