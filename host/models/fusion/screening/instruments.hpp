#pragma once

// The readings as screening takes them: each instrument is a site of its own, though it may share a place.

#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

/// Instruments that are nearer than so many km should read alike.
constexpr double twin_reach = 0.15;

class Instruments {
 public:
  /// The readings must outlive this.
  Instruments(const std::vector<Reading>& readings, int steps, const Features& features);

  [[nodiscard]] int count() const { return static_cast<int>(network.site_count()); }
  [[nodiscard]] int first_row(int site) const { return network.pattern->first_row[site]; }
  [[nodiscard]] int end_row(int site) const { return first_row(site + 1); }
  [[nodiscard]] int rows_of(int site) const { return end_row(site) - first_row(site); }
  [[nodiscard]] int step_of(int row) const { return static_cast<int>(network.rows[row].step); }
  [[nodiscard]] const Reading& reading(int row) const { return readings_[network.sources[row]]; }
  [[nodiscard]] double value(int row) const { return reading(row).value; }
  /// Of a function of the site's rows, where that is a number.
  [[nodiscard]] std::vector<double> over(int site, const std::function<double(int)>& of) const;
  /// How many times one value is the other, once both are shifted as the model shifts them, so that values near zero
  /// do not count for much.
  [[nodiscard]] double times(double value, double other) const {
    return (std::max(value, 0.0) + scale.shift) / (std::max(other, 0.0) + scale.shift);
  }
  [[nodiscard]] double apart(double value, double other) const {
    return std::max(times(value, other), times(other, value));
  }

  Network network;  ///< whose values may be changed
  PowerScale scale;
  std::vector<double> usual;                 ///< each site's median
  std::vector<std::vector<int>> twins;       ///< by site
  std::vector<std::vector<int>> neighbours;  ///< by site: the nearest others, but for its twins

 private:
  const std::vector<Reading>& readings_;
};

/// What is wrong with a reading or a site.
struct Fault {
  enum class Kind : std::uint8_t { none, stuck, flat, twin, level, erratic, spike, run };

  Kind kind = Kind::none;
  double size = 0;  ///< a ratio, or for a run its length
  int twin = -1;

  explicit operator bool() const { return kind != Kind::none; }
};

struct Faults {
  std::vector<Fault> of_rows;
  std::vector<Fault> of_sites;

  [[nodiscard]] bool has(const Network& network, int row) const {
    return of_rows[row] || of_sites[network.rows[row].site];
  }
};

}  // namespace aerofuse::models::fusion
