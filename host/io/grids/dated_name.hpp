#pragma once

#include "io/grids/grid_file.hpp"

namespace aerofuse::io {

/// A name apart from the time in it, as in pm25_2021-07-01, 20210701T06_pm25 or MODIS's A2021182.
struct DatedName {
  /// With `loosely`, a month or a year will do, or a first and a last of them; and a tile's numbers are dropped.
  explicit DatedName(const std::string& name, bool loosely = false);

  std::string rest;
  std::optional<Step> step;
};

}  // namespace aerofuse::io
