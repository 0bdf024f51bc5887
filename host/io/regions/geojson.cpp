#include "io/regions/geojson.hpp"

#include <nlohmann/json.hpp>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"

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
    for (const Json& position : list_in(positions)) {
      const LonLat place = ring.emplace_back(LonLat{position.at(0), position.at(1)});
      if (std::abs(place.lon) > 360 || std::abs(place.lat) > 90) {
        refuse(
            "[{}, {}] is not a longitude and a latitude, in that order. Convert the file, as with `ogr2ogr -t_srs "
            "EPSG:4326`",
            place.lon, place.lat);
      }
    }
    if (!ring.empty() && ring.front() != ring.back()) ring.push_back(ring.front());
    if (ring.size() < 4) refuse("one of its rings has fewer than three corners");
  }
  return polygon;
}

void add_geometry(const Json& geometry, Region& region) {
  if (geometry.is_null()) return;
  const std::string type = geometry.at("type");
  if (type == "Polygon") {
    region.polygons.push_back(polygon_from(geometry.at("coordinates")));
  } else if (type == "MultiPolygon") {
    for (const Json& rings : list_in(geometry.at("coordinates"))) region.polygons.push_back(polygon_from(rings));
  } else if (type == "GeometryCollection") {
    for (const Json& part : list_in(geometry.at("geometries"))) add_geometry(part, region);
  } else {
    refuse("it is a {}, which has no area. Keep polygons alone; for points, use `aerofuse predict`", quoted_text(type));
  }
  std::erase_if(region.polygons, [](const spatial::Polygon& polygon) { return polygon.empty(); });
}

std::string name_of(const Json& feature, std::size_t position) {
  const auto text_of = [](const Json& value) {
    return value.is_string() ? value.get<std::string>() : (value.is_number() ? value.dump() : "");
  };
  const Json properties = feature.value("properties", Json());
  for (const char* wanted : {"name", "id", "geoid"}) {
    if (std::string own = text_of(feature.value(wanted, Json())); !own.empty() && wanted != std::string_view("name"))
      return own;
    if (!properties.is_object()) continue;
    if (std::string exact = text_of(properties.value(wanted, Json())); !exact.empty()) return exact;
    for (const auto& [key, value] : properties.items()) {
      if (lower(key) == wanted && !text_of(value).empty()) return text_of(value);
    }
  }
  return feature.contains("name") ? text_of(feature["name"]) : std::to_string(position);
}

}  // namespace

std::vector<Region> parse_regions(const std::string& text, const std::string& file) {
  std::vector<Region> regions;
  std::string where = file;
  try {
    const Json document = Json::parse(text, [](int depth, Json::parse_event_t, Json&) {
      if (depth > limits::json_depth) refuse("it is past the limit of {} levels of JSON", limits::json_depth);
      return true;
    });
    const auto add = [&](const Json& feature) {
      Region& region = regions.emplace_back(Region{name_of(feature, regions.size())});
      where = fmt::format("{}, feature {}", file, quoted_text(region.name));
      add_geometry(feature.at("type") == "Feature" ? feature.at("geometry") : feature, region);
    };
    if (document.at("type") != "FeatureCollection") {
      add(document);
    } else {
      for (const Json& feature : list_in(document.at("features"))) add(feature);
    }
  } catch (const Json::exception& error) {
    refuse("{} is not valid GeoJSON ({}). A shapefile can be converted with `ogr2ogr -f GeoJSON -t_srs EPSG:4326`.",
           where, quoted_text(split(error.what(), ']').at(1)));
  } catch (const InputError& error) {
    refuse("{}: {}.", where, error.what());
  }
  if (regions.empty()) refuse("{} has no feature. Check the file.", file);
  return regions;
}

}  // namespace aerofuse::io
