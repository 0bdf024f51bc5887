#include "io/grids/grib.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "core/text.hpp"

namespace aerofuse::io {
namespace {

/// GDAL takes a negative forecast time in two's complement, as NCEP has written it, for one with a sign bit.
Instant signed_lead(Instant seconds) {
  for (const Instant unit : {seconds_per_day, seconds_per_hour, Instant{60}, Instant{1}}) {
    const Instant before = (Instant{1} << 31U) + seconds / unit;
    if (seconds % unit == 0 && before > 0 && before < 1'000'000) return -before * unit;
  }
  return seconds;
}

/// Templates 4.40 to 4.48 name a constituent by code table 4.230, and from 4.44 on the sizes of its particles too.
std::string constituent_of(long form, const std::vector<std::string>& values) {
  static const std::map<long, const char*> names{{0, "O3"},
                                                 {2, "CH4"},
                                                 {3, "CO2"},
                                                 {4, "CO"},
                                                 {5, "NO2"},
                                                 {7, "HCHO"},
                                                 {8, "SO2"},
                                                 {9, "NH3"},
                                                 {11, "NO"},
                                                 {40008, "PM10"},
                                                 {40009, "PM25"},
                                                 {62000, "aerosol"},
                                                 {62001, "dust"},
                                                 {62003, "ammonium"},
                                                 {62004, "nitrate"},
                                                 {62006, "sulphate"},
                                                 {62008, "sea_salt"},
                                                 {62009, "black_carbon"},
                                                 {62010, "organic_matter"}};
  if (form < 40 || form > 48 || values.size() < (form == 48 ? 13 : 8)) return {};
  const auto number = [&](std::size_t k) { return to_integer(values[k]).value_or(0); };
  std::string name = ":" + (names.contains(number(2)) ? names.at(number(2)) : values[2]);
  const auto add_limits = [&](std::size_t first, double per_metre, const char* unit) {
    for (const std::size_t k : {first + 1, first + 3}) {
      const double size =
          static_cast<double>(number(k + 1)) * std::pow(10.0, static_cast<double>(-number(k))) * per_metre;
      if (number(first) != 255 && size > 1e-4 && size < 1e6) name += fmt::format("_{:.4g}{}", size, unit);
    }
  };
  if (form >= 44) add_limits(3, 1e6, "um");
  if (form == 48) add_limits(8, 1e9, "nm");
  return name;
}

struct Kind {
  Instant length;
  std::set<std::pair<Instant, Instant>> seen;                ///< each step's start, and its run's
  std::map<Instant, std::tuple<Instant, int, Step>> latest;  ///< by start: the run, the band and the step
};

}  // namespace

std::map<std::string, Bands> grib_variables(int bands, const BandItem& item) {
  std::map<std::string, std::map<std::string, std::map<std::string, std::vector<Kind>>>> elements;
  for (int band = 1; band <= bands; ++band) {
    // Times may read as "1625097600 sec UTC".
    const auto number = [&](const char* key) { return to_integer(split(item(band, key), ' ')[0]).value_or(0); };
    const Instant run = number("GRIB_REF_TIME");
    const Instant valid = number("GRIB_VALID_TIME");
    // A mean over a time is valid at its end, and its forecast time is its start.
    const Instant start = run + signed_lead(number("GRIB_FORECAST_SECONDS"));
    const bool over_time = start < valid && is_one_of(item(band, "GRIB_PDS_PDTN"), "8 9 10 11 12 42 43 46 47");
    const Step step = over_time ? Step{start, valid - start, true} : Step{valid};
    const std::string constituent =
        constituent_of(number("GRIB_PDS_PDTN"), split(item(band, "GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES"), ' '));
    std::vector<Kind>& kinds = elements[item(band, "GRIB_ELEMENT")][item(band, "GRIB_SHORT_NAME")][constituent];
    auto kind = std::ranges::find_if(kinds, [&](const Kind& one) {
      return one.length == step.length && !one.seen.contains({step.start, run});
    });
    if (kind == kinds.end()) kind = kinds.insert(kind, {step.length});
    kind->seen.emplace(step.start, run);
    auto& held = kind->latest.try_emplace(step.start, run, band, step).first->second;
    if (run > std::get<0>(held)) held = {run, band, step};
  }
  std::map<std::string, Bands> variables;
  for (const auto& [element, levels] : elements) {
    for (const auto& [level, constituents] : levels) {
      for (const auto& [constituent, kinds] : constituents) {
        for (std::size_t k = 0; k < kinds.size(); ++k) {
          Bands& variable = variables[fmt::format("{}{}{}{}", element, levels.size() > 1 ? "_" + level : "",
                                                  kinds.size() > 1 ? fmt::format("_{}", k + 1) : "", constituent)];
          for (const auto& [start, held] : kinds[k].latest) {
            variable.numbers.push_back(std::get<1>(held));
            // GDAL writes the start of 1970 where it is given no time.
            if (start != 0 || kinds[k].latest.size() > 1) variable.steps.push_back(std::get<2>(held));
          }
        }
      }
    }
  }
  return variables;
}

}  // namespace aerofuse::io
