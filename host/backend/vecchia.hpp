#pragma once

// Vecchia's approximation: each reading is conditioned on a few earlier ones. That gives a sparse factor U, with a row
// for each reading, such that U'U stands for the inverse of the readings' covariance.

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "backend/location.hpp"

namespace aerofuse::backend {

struct VecchiaRow {
  Vector3 place;
  float step = 0;
  float proxy = 0;
  float inverse_scale = 1;  ///< the reading is its scale times the process
  int site = 0;
};

/// variance exp(-per_km distance - per_step lag)
struct Decay {
  float variance = 0;
  float per_km = 0;
  float per_step = 0;
};

/// The covariance of two readings is the sum of these. The slopes' variances are multiplied by both proxies.
struct DailyLaw {
  Decay day;
  float slope = 0;  ///< decays as `day` does
  Decay wide;
  float local_slope = 0;  ///< decays as `wide` does
  Decay narrow;
  Decay own;  ///< within a site alone
  float noise = 1;
};

/// Beyond this a correlation counts for nothing, and products of smaller ones would be slow denormal numbers.
constexpr float deepest_decay = 20;

AEROFUSE_HOST_DEVICE float decayed(const Decay& decay, float distance, float lag) {
  const float exponent = -fminf(decay.per_km * distance + decay.per_step * lag, deepest_decay);
#ifdef __CUDA_ARCH__
  return __expf(exponent);
#else
  return expf(exponent);
#endif
}

/// Without the noise and the scales.
AEROFUSE_HOST_DEVICE float covariance(const DailyLaw& law, const VecchiaRow& a, const VecchiaRow& b) {
  const float distance = sqrtf(dot(a.place - b.place, a.place - b.place));
  const float lag = fabsf(a.step - b.step);
  const float proxies = a.proxy * b.proxy;
  return (law.day.variance + law.slope * proxies) * (lag > 0 ? decayed(law.day, 0, lag) : 1) +
         (law.wide.variance + law.local_slope * proxies) * decayed(law.wide, distance, lag) +
         law.narrow.variance * decayed(law.narrow, distance, lag) +
         (a.site == b.site ? law.own.variance * decayed(law.own, 0, lag) : 0);
}

/// Where U has entries. Rows are in order of site. With H the sites' indicators, a site's rows of U H touch only a few
/// sites, so they form a small dense block.
struct VecchiaPattern {
  int width = 1;                             ///< a row's members: those that it is conditioned on, and last itself
  std::vector<int> members;                  ///< (row, member); -1 where it has fewer
  std::vector<int> first_row{0};             ///< by site, and one more
  std::vector<int> first_touched{0};         ///< likewise, in `touched`
  std::vector<int> touched;                  ///< the sites of each block's columns, rising
  std::vector<std::uint16_t> block_columns;  ///< of each member

  [[nodiscard]] int sites() const { return static_cast<int>(first_row.size()) - 1; }
  [[nodiscard]] int rows() const { return first_row.back(); }
  [[nodiscard]] int touched_by(int site) const { return first_touched[site + 1] - first_touched[site]; }
};

struct VecchiaSpec {
  std::shared_ptr<const VecchiaPattern> pattern;
  std::vector<VecchiaRow> rows;
  int columns = 0;
  std::vector<double> values;  ///< X, as (row, column)

  /// Of [H X].
  [[nodiscard]] std::size_t gram_size() const { return static_cast<std::size_t>(pattern->sites()) + columns; }
  /// The column of [H X] that a column of a site's block is.
  [[nodiscard]] std::size_t gram_index(int site, int column) const {
    const int touched = pattern->touched_by(site);
    return column < touched ? pattern->touched[pattern->first_touched[site] + column]
                            : pattern->sites() + column - touched;
  }
};

/// One factor, which stays on the back end.
class Vecchia {
 public:
  virtual ~Vecchia() = default;

  /// Makes U. Returns the log determinant of the covariance that it stands for, or NaN if that is not definite.
  virtual double factor(const DailyLaw& law) = 0;
  /// The lower triangle of [H X]' U'U [H X], column after column, with zeros above it.
  virtual void gram(std::span<double> square) = 0;
  /// U, as (row, member).
  virtual void read(std::span<float> weights) = 0;
};

}  // namespace aerofuse::backend
