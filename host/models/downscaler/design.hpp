#pragma once

// The downscaler's data.
//
//   value = gamma_0' Z0 + c1 W1(s) + b0(t) + (gamma_1' Z1 + c2 W1(s) + c3 W2(s) + b1(t)) proxy + field(s, t) + noise

#include "models/downscaler/approximation.hpp"
#include "models/downscaler/parameters.hpp"
#include "models/points/submodel.hpp"

namespace aerofuse::models::downscaler {

struct Structure {
  bool proxy = true;
  bool daily_field = true;
  bool independent_days = false;
  std::array<double, 2> tapers{100, 250};
  std::vector<int> intercept_features;
  std::vector<int> slope_features;

  /// The intercept, and the slope if there is a proxy.
  [[nodiscard]] Index effects() const { return proxy ? 2 : 1; }
  /// [Z0, Z1 proxy] at some places, from their features.
  [[nodiscard]] Eigen::MatrixXf terms(const Eigen::MatrixXf& features) const;
};

/// The days on which one and the same list of places reported. Their rows stand together, day after day.
struct Pattern {
  std::vector<int> places;
  std::vector<int> days;
  Index first_row = 0;

  [[nodiscard]] Index size() const { return std::ssize(places); }
};

struct Design {
  /// With a proxy, every reading must have it.
  Design(Structure own, std::vector<Reading> readings, int day_count, const Censoring& censoring);

  [[nodiscard]] Index rows() const { return proxy.size(); }
  [[nodiscard]] Index sites() const { return std::ssize(places); }

  Structure structure;
  int days;
  Locations places;
  std::optional<spatial::Correlations> correlations;   ///< of the places, for the daily field
  std::shared_ptr<const Approximation> approximation;  ///< null where the daily field is exact
  std::vector<Pattern> patterns;
  std::vector<int> pattern_of_day;  ///< -1 if it has no reading
  std::vector<Index> first_row_of_day;

  // By row.
  std::vector<int> day;
  std::vector<int> place;
  Vector proxy;  ///< zero without one
  Matrix terms;
  Response response;
};

/// The covariance of the readings about all else: the daily field and the noise. It is block diagonal by day, with one
/// factor for each pattern, unless it is approximated.
class Noise {
 public:
  Noise(const Design& design, const Values& values);

  [[nodiscard]] bool definite() const { return std::isfinite(log_determinant_); }
  [[nodiscard]] double log_determinant() const { return log_determinant_; }
  /// columns = L^-1 columns
  void whiten(Matrix& columns) const;

  /// Turns the factors into precisions P, which is what the rest need.
  void invert();
  /// P columns
  [[nodiscard]] Matrix weighted(const Matrix& columns) const;
  /// With an approximate daily field alone.
  [[nodiscard]] const spatial::SparseFactor& factor() const { return sparse_.at(0); }
  /// With an exact daily field alone.
  [[nodiscard]] const Matrix& precision(int pattern) const { return blocks_[pattern]; }
  [[nodiscard]] double variance() const { return variance_; }

 private:
  const Design* design_;
  double variance_;
  double log_determinant_ = 0;
  std::vector<Matrix> blocks_;
  std::vector<spatial::SparseFactor> sparse_;  ///< one in place of the blocks, or none
};

}  // namespace aerofuse::models::downscaler
