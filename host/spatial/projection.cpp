#include "spatial/projection.hpp"

#include <proj.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "spatial/neighbours.hpp"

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
  if (const auto parallels = values("standard_parallel"); !parallels.empty()) {
    const bool conic = method->second == "lcc" || method->second == "aea";
    definition += conic ? fmt::format(" +lat_1={} +lat_2={}", parallels.front(), parallels.back())
                        : fmt::format(" +lat_ts={}", parallels[0]);
  }
  if (const auto radius = values("earth_radius"); !radius.empty()) return definition + fmt::format(" +R={}", radius[0]);
  const auto major = values("semi_major_axis");
  if (major.empty()) return definition + " +ellps=WGS84";
  if (const auto flattening = values("inverse_flattening"); !flattening.empty() && flattening[0] > 0) {
    return definition + fmt::format(" +a={} +rf={}", major[0], flattening[0]);
  }
  const auto minor = values("semi_minor_axis");
  return definition + fmt::format(" +a={} +b={}", major[0], minor.empty() ? major[0] : minor[0]);
}

}  // namespace

struct Projection::Handles {
  std::unique_ptr<PJ_CONTEXT, decltype(&proj_context_destroy)> context{proj_context_create(), proj_context_destroy};
  std::unique_ptr<PJ, decltype(&proj_destroy)> operation{nullptr, proj_destroy};
};

bool Projection::knows(const std::string& name) {
  return name == "latitude_longitude" || std::ranges::find(methods, name, &Names::first) != methods.end();
}

Projection::Projection(const GridMapping& mapping) {
  if (mapping.name == "latitude_longitude") return;
  const std::string definition = definition_of(mapping);
  handles_ = std::make_shared<Handles>();
  proj_log_level(handles_->context.get(), PJ_LOG_NONE);
  proj_context_set_enable_network(handles_->context.get(), 0);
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
