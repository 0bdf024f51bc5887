#pragma once

#include <netcdf.h>

#include <filesystem>
#include <map>
#include <string>
#include <variant>
#include <vector>

namespace aerofuse::test {

using Attributes = std::map<std::string, std::variant<std::string, double>>;

struct Variable {
  std::vector<std::string> dimensions;
  std::vector<double> values;  ///< none to leave it unwritten
  Attributes attributes;
  nc_type type = NC_DOUBLE;
};

/// A NetCDF file, described in full.
struct Dataset {
  std::map<std::string, std::size_t> dimensions;
  std::map<std::string, Variable> variables;
  Attributes attributes;
  std::string record_dimension;
  int format = NC_64BIT_OFFSET;

  std::filesystem::path write(const std::filesystem::path& path) const;  // NOLINT(modernize-use-nodiscard)
};

/// 3 x 4 cells of one degree from 33 N, 86 W, whose pm25 is 100 time + 10 row + col + 1.
Dataset small_cf(const std::vector<double>& times, const std::string& units = "days since 2020-02-27");

/// 2 x 3 cells and two layers, whose O3 is 100 step + 10 row + col + 1 in the lowest. Dates are YYYYDDD.
Dataset small_ioapi(int date, int steps, int step_hours);

}  // namespace aerofuse::test
