#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/grids/grid_file.hpp"

namespace aerofuse::io {

/// What a grid's steps stand for.
struct Cadence {
  enum class Kind : std::uint8_t { timeless, within_day, days, month, year, bounded };

  /// `steps` are in order, and distinct. `stated` is --grid-step, or empty. The grid's local time is `offset` seconds
  /// ahead of UTC.
  Cadence(const std::vector<Step>& steps, const std::string& stated, Instant offset = 0);

  /// The days of a step that lasts a day or more.
  [[nodiscard]] Interval period_of(const Step& step) const;
  /// Every period from the first step's to the last's, whether or not it has a step.
  [[nodiscard]] Timeline timeline(const std::vector<Step>& steps) const;
  [[nodiscard]] std::string describe() const;

  Kind kind = Kind::timeless;
  Instant local_offset;
  Instant length = 0;
  bool assumed = false;          ///< a lone step of no stated length is taken for its day
  bool guessed_periods = false;  ///< steps of no stated length, some days apart, are taken to last that long
};

}  // namespace aerofuse::io
