#include "spatial/projection.hpp"

#include <proj.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "spatial/neighbours.hpp"
#include "spatial/proj_context.hpp"

namespace aerofuse::spatial {
namespace {

using Names = std::pair<std::string_view, std::string_view>;

constexpr std::array methods{Names{"lambert_conformal_conic", "lcc"},
                             Names{"polar_stereographic", "stere"},
                             Names{"stereographic", "stere"},
                             Names{"mercator", "merc"},
                             Names{"transverse_mercator", "tmerc"},
                             Names{"albers_conical_equal_area", "aea"},
                             Names{"lambert_azimuthal_equal_area", "laea"},
                             Names{"sinusoidal", "sinu"}};

constexpr std::array plain_parameters{Names{"longitude_of_central_meridian", "lon_0"},
                                      Names{"longitude_of_projection_origin", "lon_0"},
                                      Names{"straight_vertical_longitude_from_pole", "lon_0"},
                                      Names{"latitude_of_projection_origin", "lat_0"},
                                      Names{"scale_factor_at_central_meridian", "k_0"},
                                      Names{"scale_factor_at_projection_origin", "k_0"},
                                      Names{"false_easting", "x_0"},
                                      Names{"false_northing", "y_0"}};

}  // namespace

std::string definition_of(const GridMapping& mapping) {
  const auto* method = std::ranges::find(methods, mapping.name, &Names::first);
  if (method == methods.end())
    refuse("the grid mapping {} is not supported. Add 2-D longitudes and latitudes to the file, or regrid it",
           quoted_text(mapping.name));
  const auto values = [&](std::string_view name) {
    const auto found = mapping.parameters.find(std::string(name));
    return found == mapping.parameters.end() ? std::vector<double>() : found->second;
  };
  std::string definition = fmt::format("+proj={}", method->second);
  for (const auto& [name, key] : plain_parameters) {
    if (const auto given = values(name); !given.empty()) definition += fmt::format(" +{}={}", key, given[0]);
  }
  if (definition.find("lon_0") == std::string::npos)
    refuse("the grid mapping {} gives no central longitude. Add its CF attribute", mapping.name);
  // A cone that touches at one parallel has its origin there, unless it says otherwise.
  if (const auto touching = values("standard_parallel");
      method->second == "lcc" && touching.size() == 1 && definition.find("lat_0") == std::string::npos)
    definition += fmt::format(" +lat_0={}", touching[0]);
  if (const auto parallels = values("standard_parallel"); !parallels.empty()) {
    const bool conic = method->second == "lcc" || method->second == "aea";
    definition += conic ? fmt::format(" +lat_1={} +lat_2={}", parallels.front(), parallels.back())
                        : fmt::format(" +lat_ts={}", parallels[0]);
  }
  if (const auto meridian = values("longitude_of_prime_meridian"); !meridian.empty() && meridian[0] != 0)
    definition += fmt::format(" +pm={}", meridian[0]);
  return definition + earth_of(mapping);
}

std::string earth_of(const GridMapping& mapping) {
  const auto value = [&](const char* name) {
    return mapping.parameters.contains(name) ? mapping.parameters.at(name).at(0) : 0.0;
  };
  if (value("earth_radius") != 0) return fmt::format(" +R={}", value("earth_radius"));
  const double major = value("semi_major_axis");
  if (major == 0) return " +ellps=WGS84";
  if (value("inverse_flattening") > 0) return fmt::format(" +a={} +rf={}", major, value("inverse_flattening"));
  return fmt::format(" +a={} +b={}", major, value("semi_minor_axis") > 0 ? value("semi_minor_axis") : major);
}

std::optional<GridMapping> mapping_like(const std::string& definition) {
  std::map<std::string, std::string> words;
  for (const std::string& word : split(definition, '+')) words[split(word, '=').front()] = split(word, '=').back();
  const auto number = [&](const std::string& key) {
    return words.contains(key) ? to_number(words[key]) : std::nullopt;
  };
  if (words["proj"] == "longlat") return GridMapping{"latitude_longitude"};
  if (words["proj"] == "utm") {
    words = {{"proj", "tmerc"}, {"lon_0", fmt::format("{}", 6 * number("zone").value_or(0) - 183)},
             {"lat_0", "0"},    {"k", "0.9996"},
             {"x_0", "500000"}, {"y_0", words.contains("south") ? "10000000" : "0"}};
  }
  const auto* method = std::ranges::find(methods, words["proj"], &Names::second);
  if (method == methods.end()) return {};
  GridMapping mapping{std::string(method->first)};
  if (method->second == "stere" && std::abs(number("lat_0").value_or(0)) != 90) mapping.name = "stereographic";
  const bool by_meridian = is_one_of(method->second, "lcc aea tmerc");
  const char* longitude = by_meridian ? "longitude_of_central_meridian" : "longitude_of_projection_origin";
  const char* scale =
      method->second == "tmerc" ? "scale_factor_at_central_meridian" : "scale_factor_at_projection_origin";
  for (const auto& [key, name] :
       {Names{"lon_0", mapping.name == "polar_stereographic" ? "straight_vertical_longitude_from_pole" : longitude},
        {"lat_0", "latitude_of_projection_origin"},
        {"lat_1", "standard_parallel"},
        {"lat_2", "standard_parallel"},
        {"lat_ts", "standard_parallel"},
        {"k", scale},
        {"k_0", scale},
        {"x_0", "false_easting"},
        {"y_0", "false_northing"}}) {
    if (const auto value = number(std::string(key))) mapping.parameters[std::string(name)].push_back(*value);
  }
  return mapping;
}

struct Projection::Handles {
  ProjContext context = make_proj_context();
  std::unique_ptr<PJ, decltype(&proj_destroy)> operation{nullptr, proj_destroy};
};

bool Projection::knows(const std::string& name) {
  return name == "latitude_longitude" || std::ranges::find(methods, name, &Names::first) != methods.end();
}

Projection::Projection(const GridMapping& mapping) {
  if (mapping.name == "latitude_longitude") return;
  const std::string definition = definition_of(mapping);
  handles_ = std::make_shared<Handles>();
  handles_->operation.reset(proj_create(handles_->context.get(), definition.c_str()));
  if (!handles_->operation) refuse("its projection, {}, is not valid. Check the attributes that give it", definition);
}

MapPoint Projection::forward(LonLat place) const {
  if (!handles_) return {place.lon, place.lat};
  const PJ_COORD mapped =
      proj_trans(handles_->operation.get(), PJ_FWD, proj_coord(proj_torad(place.lon), proj_torad(place.lat), 0, 0));
  return {mapped.xy.x, mapped.xy.y};
}

LonLat Projection::inverse(MapPoint point) const {
  if (!handles_) return {wrap_longitude(point.x), point.y};
  const PJ_COORD place = proj_trans(handles_->operation.get(), PJ_INV, proj_coord(point.x, point.y, 0, 0));
  return {proj_todeg(place.lp.lam), proj_todeg(place.lp.phi)};
}

void fill_centres(Geometry& geometry) {
  const Projection projection(geometry.mapping);
  geometry.centres.clear();
  for (const double y : geometry.y) {
    for (const double x : geometry.x) {
      const LonLat place = geometry.centres.emplace_back(projection.inverse({x, y}));
      if (!(std::isfinite(place.lon) && std::abs(place.lat) <= 90.001))
        refuse("its cell at x {:g}, y {:g} is not on the Earth. Check its coordinates and their units", x, y);
    }
  }
}

}  // namespace aerofuse::spatial
