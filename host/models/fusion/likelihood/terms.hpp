#pragma once

// From the proxy and the covariates to x, the terms of the regression.

#include "core/archive.hpp"
#include "core/power_scale.hpp"
#include "models/fusion/likelihood/gaps.hpp"
#include "models/fusion/likelihood/parameters.hpp"

namespace aerofuse::models::fusion {

/// The proxy, if it is used, and then the covariates, wherever they are wanted. No reading's value enters.
class Features {
 public:
  /// Refuses a feature that is missing at every reading. The problem must outlive this.
  Features(const Problem& problem, bool uses_proxy, int threads);

  [[nodiscard]] Index count() const { return std::ssize(sources_); }
  [[nodiscard]] bool has_proxy() const { return count() > 0 && sources_[0].feature == proxy_feature(); }
  [[nodiscard]] const std::string& name(Index k) const { return sources_[k].name; }
  [[nodiscard]] bool grids_have_gaps() const;
  /// Whether any comes from the readings' table, and not from a grid alone.
  [[nodiscard]] bool has_columns() const;

  /// As (row, feature). A value stays NaN where only a grid could give it, and the row is outside that.
  [[nodiscard]] std::vector<Filled> at(std::span<const Reading> rows) const;
  void in_cell(int step, std::size_t cell, std::span<Filled> features) const {
    for (std::size_t k = 0; k < sources_.size(); ++k) features[k] = sources_[k].grid.at(0).at(step, cell);
  }

 private:
  struct Source {
    int feature;
    std::string name;
    std::vector<FilledGrid> grid;  ///< one or none
    std::optional<FilledColumn> column;
  };

  std::size_t cols_;
  std::vector<Source> sources_;
};

/// The shift is a quarter of the median size of the values.
PowerScale scale_for(std::vector<double> values, double power);

/// x is a constant, the features' usual values at the place, the proxy, and the covariates' departures from their usual
/// values. Each is standardised, and held near the range that the monitors saw. Those that do not vary are left out.
class Terms {
 public:
  Terms() = default;
  /// `filled` is (row, feature), at the readings.
  Terms(const Features& features, std::span<const Filled> filled, double power);

  [[nodiscard]] Index count() const { return 1 + std::ssize(axes_); }
  /// The first so many are the same at every step.
  [[nodiscard]] Index lasting() const { return lasting_; }
  [[nodiscard]] bool has_proxy() const { return has_proxy_; }
  [[nodiscard]] bool is_of_proxy(Index term) const { return term > 0 && axes_[term - 1].of_proxy; }
  [[nodiscard]] Index feature_of(Index term) const { return axes_[term - 1].feature; }

  /// Returns whether any was held to its range. `variances` takes the square of what each has lost by that, plus the
  /// variance of a value that was filled in.
  bool fill(const Filled* features, double* terms, double* variances = nullptr) const;
  [[nodiscard]] double proxy_in(const double* terms) const { return has_proxy_ ? terms[lasting_] : 0; }
  void archive(Archive& archive) { archive(proxy_scale_.power, proxy_scale_.shift, axes_, lasting_, has_proxy_); }

 private:
  struct Axis {
    Index feature = 0;
    bool of_proxy = false;
    bool usual = false;
    double centre = 0;
    double sd = 1;
    double low = 0;
    double high = 0;

    void archive(Archive& archive) { archive(feature, of_proxy, usual, centre, sd, low, high); }
  };

  [[nodiscard]] double raw(const Axis& axis, const Filled& filled) const;

  PowerScale proxy_scale_;
  std::vector<Axis> axes_;
  Index lasting_ = 1;
  bool has_proxy_ = false;
};

}  // namespace aerofuse::models::fusion
