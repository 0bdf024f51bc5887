#pragma once

// The steps of the conjugate gradients. Each does one item's work, on any device.

#include "backend/predictor.hpp"

namespace aerofuse::backend::steps {

/// The rows of an Expansion.
struct Series {
  float* day;
  float* wide;
  float* narrow;
  float* own;
  int wide_columns;
  int columns;  ///< of the other two
  int sites;
  int steps;
  bool has_slopes;
};

/// For each site, its readings' weights by step: the levels' into `own`, and the slopes' into `wide`.
struct Scatter {
  Series series;
  const int* first_row;
  const VecchiaRow* rows;
  const double* weights;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t site) const {
    float* levels = series.own + site * series.columns;
    float* slopes = series.wide + site * series.wide_columns + series.steps;
    double whole = 0;
    double level = 0;
    double slope = 0;
    for (int row = first_row[site]; row < first_row[site + 1]; ++row) {
      // Two monitors at one site can have large weights that all but cancel.
      if (row > first_row[site] && rows[row].step != rows[row - 1].step) level = slope = 0;
      const double scaled = weights[row] * (1 / rows[row].inverse_scale);
      whole += weights[row];
      level += scaled;
      slope += scaled * rows[row].proxy;
      levels[1 + static_cast<int>(rows[row].step)] = static_cast<float>(level);
      if (series.has_slopes) slopes[1 + static_cast<int>(rows[row].step)] = static_cast<float>(slope);
    }
    levels[0] = static_cast<float>(whole);
  }
};

/// For each step's level and then each one's slope, the sum over the sites.
struct AddSites {
  Series series;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const bool of_slope = static_cast<int>(index) >= series.steps;
    const float* first = (of_slope ? series.wide : series.own) + 1 + index;
    const std::size_t stride = of_slope ? series.wide_columns : series.columns;
    double sum = 0;
    for (int site = 0; site < series.sites; ++site) sum += first[site * stride];
    series.day[1 + index] = static_cast<float>(sum);
  }
};

/// out(t) = variance times the sum of rho^|t - u| in(u), by a pass each way. They may be the same row.
AEROFUSE_HOST_DEVICE void through_time(const float* in, int count, float variance, float per_step, float* out) {
  const float rho = decayed(per_step);
  // Keeps a long gap from fading into slow denormal numbers.
  constexpr float tiny = 1e-20F;
  float sum = 0;
  for (int step = 0; step < count; ++step) out[step] = sum = rho * sum + (variance * in[step] + tiny);
  const float fresh = (1 - rho) * (1 + rho);
  for (int step = count - 2; step >= 0; --step) out[step] = sum = rho * sum + fresh * out[step];
}

/// For each site and then the day's terms, from what Scatter and AddSites left to the Expansion.
struct Correlate {
  Series series;
  ParameterSet set;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t site) const {
    const Covariance& of = set.of_readings;
    const bool shared = static_cast<int>(site) == series.sites;
    float* wide = shared ? series.day : series.wide + site * series.wide_columns;
    float* own = shared ? series.day : series.own + site * series.columns;
    const float per_step = shared ? of.day.per_step : of.wide.per_step;
    float* slopes = wide + 1 + series.steps;
    if (series.has_slopes) through_time(slopes, series.steps, shared ? of.slope : of.local_slope, per_step, slopes);
    through_time(own + 1, series.steps, shared ? of.day.variance : of.wide.variance, per_step, wide + 1);
    if (shared) return;
    float* narrow = series.narrow + site * series.columns;
    through_time(own + 1, series.steps, of.narrow.variance, of.narrow.per_step, narrow + 1);
    through_time(own + 1, series.steps, of.own.variance, of.own.per_step, own + 1);
    wide[0] = set.of_sites.wide.variance * own[0];
    narrow[0] = set.of_sites.narrow.variance * own[0];
    own[0] *= set.of_sites.own.variance;
  }
};

/// For each reading, adds the fields there and its own noise.
struct Gather {
  Series series;
  const float* sums;
  const VecchiaRow* rows;
  const double* weights;
  float noise;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const VecchiaRow row = rows[index];
    const float* shared = sums + std::size_t{1} * row.site * series.wide_columns;
    const float* own = series.own + std::size_t{1} * row.site * series.columns;
    const int column = 1 + static_cast<int>(row.step);
    const float scale = 1 / row.inverse_scale;
    float daily = series.day[column] + shared[column] + own[column];
    if (series.has_slopes) daily += row.proxy * (series.day[column + series.steps] + shared[column + series.steps]);
    out[index] +=
        (shared[0] + own[0] + scale * daily) + weights[index] * ((noise + row.local_variance) * scale * scale);
  }
};

/// out = a + multiple b
struct Combine {
  const double* a;
  double multiple;
  const double* b;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const { out[index] = a[index] + multiple * b[index]; }
};

/// A step of length error / curvature. The curvature stays on the device, so that the host need not wait for it.
struct Advance {
  double error;
  const double* curvature;
  const double* direction;
  const double* image;
  double* weights;
  double* left;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const double length = error / *curvature;
    weights[index] += length * direction[index];
    left[index] -= length * image[index];
  }
};

struct Scale {
  const double* by;
  double* values;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const { values[index] *= by[index]; }
};

struct PartialDot {
  static constexpr std::size_t length = 256;

  const double* a;
  const double* b;
  std::size_t count;
  double* parts;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t part) const {
    double sum = 0;
    for (std::size_t k = part * length; k < count && k < (part + 1) * length; ++k) sum += a[k] * b[k];
    parts[part] = sum;
  }
};

/// The sum of each run of `count` parts.
struct AddParts {
  const double* parts;
  std::size_t count;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t run) const {
    double sum = 0;
    for (std::size_t k = 0; k < count; ++k) sum += parts[run * count + k];
    out[run] = sum;
  }
};

/// The sum of term(k), in two chains that can overlap.
template <class Term>
AEROFUSE_HOST_DEVICE double sum_over(int first, int end, const Term& term) {
  double even = 0;
  double odd = 0;
  for (; first + 1 < end; first += 2) {
    even += term(first);
    odd += term(first + 1);
  }
  return even + odd + (first < end ? term(first) : 0);
}

/// out = U in
struct Whiten {
  int width;
  const int* members;
  const float* weights;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    const int* own = members + row * width;
    const float* by = weights + row * width;
    out[row] = sum_over(0, width, [&](int k) { return by[k] * in[own[k] < 0 ? 0 : own[k]]; });
  }
};

/// out = U' in
struct WhitenBack {
  const int* first_use;
  const FactorColumns::Use* uses;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    out[row] = sum_over(first_use[row], first_use[row + 1], [&](int k) { return uses[k].weight * in[uses[k].row]; });
  }
};

/// Z, whose columns are the sites and then the terms.
struct Effects {
  const int* first_row;
  const VecchiaRow* rows;
  const float* regressors;
  int sites;
  int terms;
};

/// H' in, and then each site's share of X' in, as (term, site).
struct SumBySite {
  Effects of;
  const double* in;
  double* of_sites;
  double* shares;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const auto site = static_cast<int>(index % of.sites);
    const auto term = static_cast<int>(index / of.sites) - 1;
    (term < 0 ? of_sites[site] : shares[index - of.sites]) = sum_over(
        of.first_row[site], of.first_row[site + 1],
        [&](int row) { return term < 0 ? in[row] : in[row] * of.regressors[std::size_t{1} * row * of.terms + term]; });
  }
};

/// out = start + multiple Z in, where a null `start` is zero.
struct AddEffects {
  Effects of;
  const double* start;
  double multiple;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    double sum = in[of.rows[row].site];
    for (int term = 0; term < of.terms; ++term) sum += of.regressors[row * of.terms + term] * in[of.sites + term];
    out[row] = (start != nullptr ? start[row] : 0) + multiple * sum;
  }
};

struct TimesSquare {
  const double* square;
  int side;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    out[row] = sum_over(0, side, [&](int k) { return square[row * side + k] * in[k]; });
  }
};

}  // namespace aerofuse::backend::steps
