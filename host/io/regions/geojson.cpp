// Regions as GeoJSON, by RFC 7946.

#include <nlohmann/json.hpp>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"
#include "io/regions/regions.hpp"

namespace aerofuse::io {
namespace {

using Json = nlohmann::json;

const Json::array_t& list_in(const Json& value) {
  if (!value.is_array()) refuse("it has a {} where GeoJSON has a list", value.type_name());
  return value.get_ref<const Json::array_t&>();
}

spatial::Polygon polygon_from(const Json& rings) {
  spatial::Polygon polygon;
  for (const Json& positions : list_in(rings)) {
    spatial::Ring& ring = polygon.emplace_back();
    for (const Json& position : list_in(positions)) ring.push_back({position.at(0), position.at(1)});
  }
  return polygon;
}

/// Clipping leaves lines and points in a collection, beside its polygons.
void add_geometry(const Json& geometry, const std::optional<spatial::Crs>& crs, Region& region) {
  if (geometry.is_null()) return;
  const std::string type = geometry.at("type");
  if (type == "Polygon") {
    add_polygon(polygon_from(geometry.at("coordinates")), crs, region);
  } else if (type == "MultiPolygon") {
    for (const Json& rings : list_in(geometry.at("coordinates"))) add_polygon(polygon_from(rings), crs, region);
  } else if (type == "GeometryCollection") {
    for (const Json& part : list_in(geometry.at("geometries"))) add_geometry(part, crs, region);
  } else if (type == "Topology") {
    refuse("it is TopoJSON. Convert it, as with `ogr2ogr regions.geojson FILE LAYER`");
  } else if (!is_one_of(type, "Point MultiPoint LineString MultiLineString")) {
    refuse("it is a {}, which GeoJSON does not have. Convert the file with `ogr2ogr`", quoted_text(type));
  }
  region.is_point_or_line = region.polygons.empty() && (mentions(type, "point") || mentions(type, "line"));
}

/// GeoJSON of 2008 could name its system, and GIS programs still write that.
std::optional<spatial::Crs> system_in(const Json& document) {
  const Json named = document.value("/crs/properties/name"_json_pointer, Json());
  if (!named.is_string()) return {};
  // PROJ's own words could name other files.
  if (named.get<std::string>().find_first_of("+[{ ") != std::string::npos)
    refuse("its crs is no code such as EPSG:5070. Convert it with `ogr2ogr`");
  const spatial::Crs crs(named.get<std::string>());
  return crs.is_geographic() ? std::nullopt : std::optional(crs);
}

Properties properties_of(const Json& feature) {
  const auto text_of = [](const Json& value) {
    return value.is_string() ? value.get<std::string>() : (value.is_number() ? value.dump() : "");
  };
  Properties all{{"id", text_of(feature.value("id", Json()))}};
  if (const Json properties = feature.value("properties", Json()); properties.is_object()) {
    for (const auto& [key, value] : properties.items()) all.emplace_back(key, text_of(value));
  }
  // Some writers put these beside the properties.
  for (const char* key : {"geoid", "name"}) all.emplace_back(key, text_of(feature.value(key, Json())));
  return all;
}

}  // namespace

std::vector<Region> parse_regions(std::string_view text, const std::string& file, const std::string& id_property) {
  std::vector<Region> regions;
  std::string where = file;
  try {
    const Json document = Json::parse(text, [](int depth, Json::parse_event_t, Json&) {
      if (depth > limits::json_depth) refuse("it is past the limit of {} levels of JSON", limits::json_depth);
      return true;
    });
    const std::optional<spatial::Crs> crs = system_in(document);
    const auto add = [&](const Json& feature) {
      where = file;
      Region& region = regions.emplace_back(region_with(properties_of(feature), regions.size(), id_property));
      where = fmt::format("{}, feature {}", file, quoted_text(region.name));
      add_geometry(feature.at("type") == "Feature" ? feature.at("geometry") : feature, crs, region);
    };
    if (document.at("type") != "FeatureCollection") {
      add(document);
    } else {
      for (const Json& feature : list_in(document.at("features"))) add(feature);
    }
  } catch (const Json::exception& error) {
    refuse("{} is not valid GeoJSON ({}). Other formats can be converted with `ogr2ogr -f GeoJSON -t_srs EPSG:4326`.",
           where, quoted_text(split(error.what(), ']').at(1)));
  } catch (const InputError& error) {
    refuse("{}: {}.", where, error.what());
  }
  if (regions.empty()) refuse("{} has no feature. Check the file.", file);
  if (std::ranges::all_of(regions, &Region::is_point_or_line))
    refuse("{} has only Points or LineStrings, which have no area. For points, use `aerofuse predict`.", file);
  return regions;
}

}  // namespace aerofuse::io
