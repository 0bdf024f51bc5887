#include "support/netcdf_files.hpp"

#include "io/netcdf.hpp"

namespace aerofuse::test {

std::filesystem::path Dataset::write(const std::filesystem::path& path) const {
  const io::NcWriter file(path, path, format);
  const auto put = [&](int variable, const Attributes& all, nc_type fill_type) {
    for (const auto& [name, value] : all) {
      if (const auto* text = std::get_if<std::string>(&value)) file.attribute(variable, name, *text);
      if (const auto* number = std::get_if<double>(&value))
        file.attribute(variable, name, name == "_FillValue" ? fill_type : NC_DOUBLE, {number, 1});
    }
  };
  put(NC_GLOBAL, attributes, NC_DOUBLE);
  std::map<std::string, int> dimension_ids;
  for (const auto& [name, size] : dimensions)
    dimension_ids[name] = file.dimension(name, name == record_dimension ? NC_UNLIMITED : size);
  std::map<std::string, int> ids;
  for (const auto& [name, variable] : variables) {
    std::vector<int> along;
    along.reserve(variable.dimensions.size());
    for (const std::string& dimension : variable.dimensions) along.push_back(dimension_ids.at(dimension));
    put(ids[name] = file.variable(name, variable.type, along), variable.attributes, variable.type);
  }
  file.end_definitions();
  for (const auto& [name, variable] : variables) {
    std::vector<std::size_t> count;
    count.reserve(variable.dimensions.size());
    for (const std::string& dimension : variable.dimensions) count.push_back(dimensions.at(dimension));
    if (!variable.values.empty())
      file.write(ids[name], std::vector<std::size_t>(count.size()), count, variable.values.data());
  }
  file.close();
  return path;
}

Dataset small_cf(const std::vector<double>& times, const std::string& units) {
  std::vector<double> values;
  for (const double time : times) {
    for (int row = 0; row < 3; ++row) {
      for (int col = 0; col < 4; ++col) values.push_back(100 * time + 10 * row + col + 1);
    }
  }
  return {{{"time", times.size()}, {"lat", 3}, {"lon", 4}},
          {{"time", {{"time"}, times, {{"units", units}}}},
           {"lat", {{"lat"}, {33, 34, 35}, {{"units", "degrees_north"}}}},
           {"lon", {{"lon"}, {-86, -85, -84, -83}, {{"units", "degrees_east"}}}},
           {"pm25", {{"time", "lat", "lon"}, values, {{"units", "ug/m3"}}, NC_FLOAT}}}};
}

Dataset small_ioapi(int date, int steps, int step_hours) {
  std::vector<double> flags;
  std::vector<double> values;
  for (int step = 0; step < steps; ++step) {
    const int days = step * step_hours / 24;
    flags.insert(flags.end(), {1.0 * date + days, step * step_hours % 24 * 1e4});
    for (const int cell : {1, 2, 3, 11, 12, 13}) values.push_back(100 * step + cell);
    values.insert(values.end(), 6, 7777);
  }
  return {{{"TSTEP", steps}, {"DATE-TIME", 2}, {"LAY", 2}, {"VAR", 1}, {"ROW", 2}, {"COL", 3}},
          {{"TFLAG", {{"TSTEP", "VAR", "DATE-TIME"}, flags, {}, NC_INT}},
           {"O3", {{"TSTEP", "LAY", "ROW", "COL"}, values, {{"units", "ppmV            "}}, NC_FLOAT}}},
          {{"GDTYP", 2.0},
           {"P_ALP", 33.0},
           {"P_BET", 45.0},
           {"P_GAM", -97.0},
           {"XCENT", -97.0},
           {"YCENT", 40.0},
           {"XORIG", -18000.0},
           {"YORIG", -6000.0},
           {"XCELL", 12000.0},
           {"YCELL", 12000.0},
           {"NROWS", 2.0},
           {"NCOLS", 3.0},
           {"TSTEP", step_hours * 1e4},
           {"SDATE", 1.0 * date},
           {"STIME", 0.0}},
          "TSTEP"};
}

}  // namespace aerofuse::test
