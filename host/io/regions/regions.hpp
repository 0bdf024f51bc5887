#pragma once

#include <filesystem>
#include <string>

#include "spatial/crs.hpp"
#include "spatial/overlap.hpp"

namespace aerofuse::io {

struct Region {
  std::string name;  ///< the feature's `name`, else its `id`, else its position from 0
  std::string id;    ///< by --region-id, else its GEOID or FIPS code, else its `id` or its position
  std::vector<spatial::Polygon> polygons;  ///< none if the feature has no geometry
  bool is_point_or_line = false;
};

/// A feature's names and values, as text. Its own id, if it has one, comes first as "id".
using Properties = std::vector<std::pair<std::string, std::string>>;

/// With no polygons yet. Its refusal is a clause.
Region region_with(const Properties& properties, std::size_t position, const std::string& id_property);
/// From rings in the coordinates of `crs`, or else in degrees; its outline comes first. A ring with no area is passed
/// over. It refuses, in a clause, places that are not on the Earth.
void add_polygon(spatial::Polygon rings, const std::optional<spatial::Crs>& crs, Region& region);

/// GeoJSON: a FeatureCollection, a Feature or a bare geometry.
std::vector<Region> parse_regions(std::string_view text, const std::string& file, const std::string& id_property = {});
/// A shapefile, zipped or not, or a GeoPackage.
bool holds_layers(const std::filesystem::path& path);
std::vector<Region> read_layer(const std::filesystem::path& path, const std::string& id_property);

/// Any of those.
std::vector<Region> read_regions(const std::filesystem::path& path, const std::string& id_property,
                                 const std::string& encoding);

}  // namespace aerofuse::io
