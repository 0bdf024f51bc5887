#pragma once

// What tells a GRIB file's messages apart, from what GDAL says of each.

#include <map>

#include "io/grids/grid_file.hpp"

namespace aerofuse::io {

struct Bands {
  std::vector<int> numbers;  ///< from 1
  std::vector<Step> steps;
};

using BandItem = std::function<std::string(int band, const std::string& key)>;

/// A variable is an element at one level, and of one constituent. Its kinds that still share a time, as an ensemble's
/// do, are numbered. Of several forecasts for one time, the shortest is taken.
std::map<std::string, Bands> grib_variables(int bands, const BandItem& item);

}  // namespace aerofuse::io
