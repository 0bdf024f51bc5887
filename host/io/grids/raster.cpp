// GeoTIFF, GRIB and HDF4, through GDAL.

#include <algorithm>
#include <array>
#include <cmath>
#include <ranges>
#include <regex>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/gdal.hpp"
#include "io/grids/grid_file.hpp"
#include "io/grids/placement.hpp"
#include "io/tables/dates.hpp"
#include "spatial/crs.hpp"

namespace aerofuse::io {
namespace {

std::string item_of(void* object, const std::string& key) {
  const char* value = gdal().GDALGetMetadataItem(object, key.c_str(), nullptr);
  return value != nullptr ? std::string(trim(decode_text(value, key))) : "";
}

/// GRIB's read as "1625097600 sec UTC".
Instant seconds_in(void* band, const std::string& key) {
  return to_integer(split(item_of(band, key), ' ')[0]).value_or(0);
}

/// A name apart from the one date in it, as in pm25_2021-07-01 or MODIS's A2021182.
struct DatedName {
  explicit DatedName(const std::string& name) : rest(name) {
    static const std::regex pattern(R"((^|[^0-9])((19|20)\d\d([-_.]?)\d\d\4\d\d|A(19|20)\d{5})(?![0-9]))");
    std::smatch found;
    if (name.size() > 255 || !std::regex_search(name, found, pattern) ||
        std::regex_search(found.suffix().str(), pattern))
      return;
    day = parse_date(found.str(2).substr(found.str(2).starts_with('A') ? 1 : 0)).month_first;
    if (!day) return;
    rest = found.prefix().str() + found.str(1) + found.suffix().str();
    rest.erase(rest.find_last_not_of("-_. ") + 1);
    rest.erase(0, rest.find_first_not_of("-_. "));
  }

  std::string rest;
  std::optional<Day> day;
};

/// With NaN where the band's mask or its valid range says that there is no value.
void read_band(GDALRasterBandH band, const Geometry& cells, std::span<float> plane, const std::string& file) {
  const Gdal& calls = gdal();
  const auto fill = [&](GDALRasterBandH from, void* into, GDALDataType type) {
    check_gdal(file, calls.GDALRasterIO(from, GF_Read, 0, 0, cells.cols, cells.rows, into, cells.cols, cells.rows, type,
                                        0, 0) == CE_None);
  };
  fill(band, plane.data(), GDT_Float32);
  std::vector<std::uint8_t> mask(plane.size(), 1);
  if (calls.GDALGetMaskFlags(band) != GMF_ALL_VALID) fill(calls.GDALGetMaskBand(band), mask.data(), GDT_Byte);
  calls.GDALFlushRasterCache(band);
  for (std::size_t cell = 0; cell < plane.size(); ++cell) plane[cell] = mask[cell] == 0 ? NAN : grid_value(plane[cell]);
}

class Raster final : public GridFile {
 public:
  Raster(const std::filesystem::path& path, Content content)
      : name_(path.string()), stem_(path.stem().string()), content_(content) {
    const char* driver = content == Content::tiff ? "GTiff" : "GRIB";
    dataset_ = open_gdal(gdal_name(path), content == Content::hdf4 ? "HDF4" : driver, name_);
    if (content == Content::hdf4) list_subdatasets();
    if (content == Content::grib) list_messages();
    if (variables_.empty()) list_bands();
    if (variables_.empty()) refuse("{} holds no grid. Check the file.", name_);
  }

  [[nodiscard]] std::string format() const override {
    if (content_ == Content::tiff) return "GeoTIFF";
    return content_ == Content::grib ? "GRIB" : "HDF4";
  }

  [[nodiscard]] std::vector<std::string> variables() const override {
    const auto names = std::views::keys(variables_);
    return {names.begin(), names.end()};
  }

  [[nodiscard]] Field field(const std::string& name) const override {
    const Gdal& calls = gdal();
    const Variable& variable = variables_.at(name);
    const GdalDataset dataset =
        variable.subdataset.empty() ? dataset_ : open_gdal(variable.subdataset, "HDF4Image", name_);
    Field field{.geometry = cells_of(dataset.get(), name), .steps = variable.steps};
    // The bands that make each step.
    std::vector<std::vector<int>> bands;
    bands.reserve(variable.bands.size());
    for (const int band : variable.bands) bands.push_back({band});
    if (bands.empty()) bands.push_back(overpasses(dataset.get(), name, field));
    void* first = calls.GDALGetRasterBand(dataset.get(), bands[0][0]);
    if (calls.GDALGetRasterColorInterpretation(first) >= GCI_RedBand &&
        calls.GDALGetRasterColorInterpretation(first) <= GCI_AlphaBand)
      refuse("{} is a picture, whose values are colours. Download the data that it shows.", name_);
    const auto attribute = [&](const std::string& key) {
      const std::string own = item_of(first, key);
      return own.empty() ? item_of(dataset.get(), key) : own;
    };
    for (const std::string& units : {std::string(calls.GDALGetRasterUnitType(first)), attribute("units"),
                                     attribute("UNITS"), attribute("GRIB_UNIT")}) {
      if (field.units.empty())
        field.units = units.starts_with('[') && units.ends_with(']') ? units.substr(1, units.size() - 2) : units;
    }
    if (is_one_of(lower(field.units), "- none")) field.units.clear();
    field.coverage = coverage_by(attribute);
    if (!field.coverage && stem_.day) field.coverage = Step{*stem_.day * seconds_per_day};
    const std::vector<std::string> range = split(attribute("valid_range"), ',');
    const double least = range.size() == 2 ? to_number(range[0]).value_or(-HUGE_VAL) : -HUGE_VAL;
    const double most = range.size() == 2 ? to_number(range[1]).value_or(HUGE_VAL) : HUGE_VAL;
    field.read = [=, cells = Geometry{field.geometry.rows, field.geometry.cols}, file = name_](std::size_t step,
                                                                                               std::span<float> plane) {
      std::vector<float> stored(plane.size());
      std::vector<float> counts(plane.size());
      std::ranges::fill(plane, 0);
      for (const int number : bands[step]) {
        void* band = gdal().GDALGetRasterBand(dataset.get(), number);
        read_band(band, cells, stored, file);
        const double scale = gdal().GDALGetRasterScale(band, nullptr);
        const double offset = gdal().GDALGetRasterOffset(band, nullptr);
        for (std::size_t cell = 0; cell < plane.size(); ++cell) {
          if (!(stored[cell] >= least && stored[cell] <= most)) continue;
          plane[cell] += static_cast<float>(scale * stored[cell] + offset);
          ++counts[cell];
        }
      }
      for (std::size_t cell = 0; cell < plane.size(); ++cell) plane[cell] = grid_value(plane[cell] / counts[cell]);
    };
    if (!field.geometry.has_axes()) trim_to_the_earth(field, name_);
    return field;
  }

 private:
  struct Variable {
    std::vector<int> bands;
    std::vector<Step> steps;
    std::string subdataset;
  };

  /// Bands whose descriptions are dates are the steps of one variable.
  void list_bands() {
    const int count = gdal().GDALGetRasterCount(dataset_.get());
    for (int band = 1; band <= count; ++band) {
      void* handle = gdal().GDALGetRasterBand(dataset_.get(), band);
      if (band > 1 && gdal().GDALGetRasterColorInterpretation(handle) == GCI_AlphaBand) continue;
      const DatedName described(decode_text(gdal().GDALGetDescription(handle), name_));
      std::string name = described.rest;
      if (name.empty() && (count == 1 || described.day)) name = stem_.rest;
      const auto known = variables_.find(name);
      if (name.empty() || (known != variables_.end() && (!described.day || known->second.steps.empty())))
        name = fmt::format("band_{}", band);
      variables_[name].bands.push_back(band);
      if (described.day) variables_[name].steps.push_back({*described.day * seconds_per_day});
    }
  }

  /// A variable is an element at one level. Its kinds that still share a time, as an ensemble's do, are numbered.
  void list_messages() {
    std::map<std::string, std::map<std::string, std::vector<Variable>>> elements;
    for (int band = 1; band <= gdal().GDALGetRasterCount(dataset_.get()); ++band) {
      void* handle = gdal().GDALGetRasterBand(dataset_.get(), band);
      const Instant valid = seconds_in(handle, "GRIB_VALID_TIME");
      // A mean over a time is valid at its end, and its forecast time is its start.
      const Instant start = seconds_in(handle, "GRIB_REF_TIME") + seconds_in(handle, "GRIB_FORECAST_SECONDS");
      const bool over_time = start < valid && is_one_of(item_of(handle, "GRIB_PDS_PDTN"), "8 9 10 11 12 42 43 46 47");
      const Step step = over_time ? Step{start, valid - start, true} : Step{valid};
      std::vector<Variable>& kinds = elements[item_of(handle, "GRIB_ELEMENT")][item_of(handle, "GRIB_SHORT_NAME")];
      auto kind = std::ranges::find_if(kinds, [&](const Variable& one) {
        return one.steps[0].length == step.length && std::ranges::count(one.steps, step.start, &Step::start) == 0;
      });
      if (kind == kinds.end()) kind = kinds.emplace(kind);
      kind->bands.push_back(band);
      kind->steps.push_back(step);
    }
    for (auto& [element, levels] : elements) {
      for (auto& [level, kinds] : levels) {
        for (std::size_t k = 0; k < kinds.size(); ++k) {
          // GDAL writes the start of 1970 where it is given no time.
          if (kinds[k].steps.size() == 1 && kinds[k].steps[0].start == 0) kinds[k].steps.clear();
          variables_[fmt::format("{}{}{}", element, levels.size() > 1 ? "_" + level : "",
                                 kinds.size() > 1 ? fmt::format("_{}", k + 1) : "")] = kinds[k];
        }
      }
    }
  }

  /// Their descriptions read as "[4x1200x1200] Optical_Depth_047 grid1km (16-bit integer)".
  void list_subdatasets() {
    for (int number = 1;; ++number) {
      const auto listed = [&](const char* part) {
        return gdal().GDALGetMetadataItem(dataset_.get(), fmt::format("SUBDATASET_{}_{}", number, part).c_str(),
                                          "SUBDATASETS");
      };
      if (listed("NAME") == nullptr || listed("DESC") == nullptr) return;
      const std::vector<std::string> words = split(decode_text(listed("DESC"), name_), ' ');
      const std::string name = words[std::min<std::size_t>(1, words.size() - 1)];
      variables_[variables_.contains(name) ? fmt::format("{}_{}", name, number) : name].subdataset = listed("NAME");
    }
  }

  /// The layers of one of HDF4's arrays, which can be joined only if they are a satellite's passes of one day.
  [[nodiscard]] std::vector<int> overpasses(void* dataset, const std::string& name, Field& field) const {
    std::vector<int> bands(gdal().GDALGetRasterCount(dataset));
    for (std::size_t k = 0; k < bands.size(); ++k) bands[k] = static_cast<int>(k) + 1;
    if (bands.size() != 1 && (bands.empty() || item_of(dataset, "Orbit_amount") != std::to_string(bands.size())))
      refuse("{}: {} has {} layers of no known meaning. Take one out with `gdal_translate -b N`.", name_,
             quoted_text(name), bands.size());
    if (bands.size() > 1) field.notes.push_back(fmt::format("the mean of its {} overpasses", bands.size()));
    return bands;
  }

  [[nodiscard]] Geometry cells_of(void* dataset, const std::string& name) const {
    Geometry cells{gdal().GDALGetRasterYSize(dataset), gdal().GDALGetRasterXSize(dataset)};
    check_grid_size(name_, std::max<std::size_t>(variables_.at(name).steps.size(), 1), cells.rows, cells.cols);
    // x = t0 + t1 col + t2 row and y = t3 + t4 col + t5 row, from a cell's corner.
    std::array<double, 6> t{};
    const std::string system = gdal().GDALGetProjectionRef(dataset);
    if (gdal().GDALGetGeoTransform(dataset, t.data()) != CE_None || system.empty() ||
        !std::isnormal(t[1] * t[5] - t[2] * t[4]) || !std::isfinite(t[0] + t[3])) {
      refuse(
          "{}: {} is not on a map: it is a swath, or states no coordinate system. Put it on one with gdalwarp, or "
          "`gdal_translate -a_srs`.",
          name_, quoted_text(name));
    }
    gdal().CPLErrorReset();
    return in_file(name_, [&] {
      const spatial::Crs crs(system);
      if (t[2] == 0 && t[4] == 0) {
        for (int col = 0; col < cells.cols; ++col) cells.x.push_back(t[0] + t[1] * (col + 0.5));
        for (int row = 0; row < cells.rows; ++row) cells.y.push_back(t[3] + t[5] * (row + 0.5));
        cells.x_step = std::abs(t[1]);
        cells.y_step = std::abs(t[5]);
        return crs.cells_at(cells);
      }
      for (int row = 0; row < cells.rows; ++row) {
        for (int col = 0; col < cells.cols; ++col)
          cells.centres.push_back(crs.to_degrees(
              {t[0] + t[1] * (col + 0.5) + t[2] * (row + 0.5), t[3] + t[4] * (col + 0.5) + t[5] * (row + 0.5)}));
      }
      return cells;
    });
  }

  std::string name_;
  DatedName stem_;
  Content content_;
  GdalDataset dataset_;
  std::map<std::string, Variable> variables_;
};

}  // namespace

std::unique_ptr<GridFile> open_raster(const std::filesystem::path& path, Content content) {
  return std::make_unique<Raster>(path, content);
}

}  // namespace aerofuse::io
