#pragma once

// Vecchia's approximation to the daily field, for calendars on which no two days can share a dense factor.

#include <mutex>

#include "backend/lattice.hpp"
#include "spatial/locations.hpp"
#include "spatial/sparse_factor.hpp"

namespace aerofuse::models::downscaler {

/// Vectors are in the order of the design's rows, which is not the factor's.
class Approximation {
 public:
  static constexpr int neighbours = 20;

  /// The back end must outlive this.
  Approximation(const backend::Backend& backend, const spatial::Locations& places, const std::vector<int>& place_of_row,
                const std::vector<int>& day_of_row);

  /// U, and the log determinant of the covariance. Chains may call this at once.
  [[nodiscard]] std::pair<spatial::SparseFactor, double> factor(const backend::Covariance& law) const;
  [[nodiscard]] spatial::Vector whitened(const spatial::SparseFactor& factor, const spatial::Vector& vector) const;
  [[nodiscard]] spatial::Vector weighted(const spatial::SparseFactor& factor, const spatial::Vector& vector) const;
  /// Z' U'U Z, where Z has a column for each place's intercept and then, with `proxy`, one for its slope.
  [[nodiscard]] spatial::Matrix site_precision(const spatial::SparseFactor& factor, const spatial::Vector* proxy) const;
  /// The entries of U in the columns of these rows: for each, its own row and its weight.
  [[nodiscard]] std::vector<std::vector<std::pair<int, double>>> columns(const spatial::SparseFactor& factor,
                                                                         const std::vector<int>& rows) const;

 private:
  const backend::Backend& backend_;
  std::vector<int> place_of_site_;
  std::vector<int> order_;  ///< the design's row for each of the factor's
  std::shared_ptr<const backend::VecchiaSpec> spec_;
  mutable std::mutex mutex_;
  mutable std::vector<std::unique_ptr<backend::Vecchia>> idle_;
};

}  // namespace aerofuse::models::downscaler
