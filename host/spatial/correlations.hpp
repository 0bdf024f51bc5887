#pragma once

#include <optional>

#include "core/random.hpp"
#include "spatial/locations.hpp"
#include "spatial/sparse.hpp"

namespace aerofuse::spatial {

/// Added to the diagonal of a process that has no noise, so that close sites keep it definite.
constexpr double jitter = 1e-7;

/// exp(-d / range) among some locations. Their geometry is worked out once, for any number of ranges.
class Correlations {
 public:
  explicit Correlations(Locations locations);

  [[nodiscard]] const Locations& locations() const { return locations_; }
  [[nodiscard]] Index size() const { return std::ssize(locations_); }
  /// The lower triangle alone is set.
  [[nodiscard]] Matrix lower(double range) const;
  /// The Cholesky factor, with the jitter; empty if there is none.
  [[nodiscard]] std::optional<Matrix> factor(double range) const;
  /// With other locations, one in each column.
  [[nodiscard]] Matrix with(std::span<const Location> others, double range) const;

 private:
  void expand_near_pairs();

  Locations locations_;
  /// The lower triangle, column after column. For blocks, the shorter and the longer distance that stand for all.
  std::vector<double> shorter_;
  std::vector<double> longer_;
  /// A near pair's mean over its many distances is linear in any function of distance. So it is kept as the mean of
  /// each Chebyshev polynomial in sqrt(distance / reach), a column for each pair.
  std::vector<std::pair<int, int>> near_pairs_;
  Matrix near_moments_;
  double near_reach_ = 0;
};

/// A process of unit variance at some sites, under a Wendland taper unless that is infinite. It holds the factor of
/// its correlations S at one range: sparse under a taper, and else dense.
class Process {
 public:
  Process(const Locations& sites, double taper);

  /// False if S is singular.
  [[nodiscard]] bool set_range(double range);
  [[nodiscard]] double log_determinant() const;
  /// S^-1 columns
  [[nodiscard]] Matrix solved(Matrix columns) const;
  [[nodiscard]] Matrix inverse() const;
  [[nodiscard]] Vector draw(Random& random) const;
  [[nodiscard]] Vector correlations_with(const Location& place) const;

  // Under a taper.
  [[nodiscard]] Vector times(const Vector& vector) const;
  [[nodiscard]] const SparseCholesky& sparse() const { return *sparse_; }

 private:
  Locations sites_;
  double taper_;
  double range_ = NAN;
  bool definite_ = false;
  std::optional<Correlations> correlations_;
  Matrix dense_;
  std::vector<SparseCholesky::Entry> entries_;
  std::vector<double> distances_;
  std::vector<double> values_;
  std::optional<SparseCholesky> sparse_;
};

}  // namespace aerofuse::spatial
