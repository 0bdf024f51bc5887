// Shapefiles and GeoPackages, through GDAL.

#include <algorithm>
#include <array>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/archives.hpp"
#include "io/gdal.hpp"
#include "io/regions/regions.hpp"
#include "spatial/crs.hpp"

namespace aerofuse::io {
namespace {

std::vector<std::string> zipped_shapefiles(const std::filesystem::path& path) {
  std::vector<std::string> members = members_of(path);
  std::erase_if(members,
                [](const std::string& name) { return !lower(name).ends_with(".shp") || name.starts_with("__MACOSX"); });
  return members;
}

GdalDataset open_layers(const std::filesystem::path& path) {
  const std::vector<std::string> zipped = zipped_shapefiles(path);
  if (zipped.size() > 1)
    refuse("{} holds several shapefiles: {}. Unpack it, and give one.", path.string(), list_of(zipped));
  if (!zipped.empty())
    return open_gdal(fmt::format("/vsizip/{{{}}}/{}", gdal_name(path), zipped[0]), "ESRI Shapefile", path.string());
  return open_gdal(gdal_name(path), content_of(open_input(path)) == Content::shapefile ? "ESRI Shapefile" : "GPKG",
                   path.string());
}

OGRLayerH only_polygon_layer(void* dataset, const std::string& file) {
  OGRLayerH found = nullptr;
  std::vector<std::string> names;
  for (int index = 0; index < gdal().GDALDatasetGetLayerCount(dataset); ++index) {
    OGRLayerH layer = gdal().GDALDatasetGetLayer(dataset, index);
    // A height or a measure adds thousands to the type, or sets its top bit.
    const unsigned type = (static_cast<unsigned>(gdal().OGR_L_GetGeomType(layer)) & 0xFFFFU) % 1000;
    if (std::ranges::count(std::array<unsigned, 5>{wkbNone, wkbPoint, wkbMultiPoint, wkbLineString, wkbMultiLineString},
                           type) > 0)
      continue;
    found = layer;
    names.push_back(quoted_text(gdal().OGR_L_GetName(layer)));
  }
  if (names.empty()) refuse("{} has no layer of polygons. For points, use `aerofuse predict`.", file);
  if (names.size() > 1)
    refuse("{} has several layers of polygons: {}. Take one out with `ogr2ogr one.gpkg FILE LAYER`.", file,
           list_of(names));
  return found;
}

std::optional<spatial::Crs> system_of(OGRLayerH layer, const std::string& file) {
  OGRSpatialReferenceH system = gdal().OGR_L_GetSpatialRef(layer);
  char* written = nullptr;
  const std::array<const char*, 2> options{"FORMAT=WKT2", nullptr};
  if (system == nullptr || gdal().OSRExportToWktEx(system, &written, options.data()) != OGRERR_NONE) return {};
  const std::string text = written;
  gdal().VSIFree(written);
  if (mentions(text, "\"undefined ")) return {};
  return in_file(file, [&] { return spatial::Crs(text); });
}

void add_shape(OGRGeometryH shape, const std::optional<spatial::Crs>& crs, Region& region) {
  const Gdal& calls = gdal();
  const std::string type = calls.OGR_G_GetGeometryName(shape);
  if (calls.OGR_G_GetDimension(shape) < 2) return;
  if (!is_one_of(type, "POLYGON MULTIPOLYGON GEOMETRYCOLLECTION MULTISURFACE"))
    refuse("it is a {}. Make plain polygons of it with `ogr2ogr -nlt CONVERT_TO_LINEAR`", type);
  spatial::Polygon polygon;
  for (int index = 0; index < calls.OGR_G_GetGeometryCount(shape); ++index) {
    OGRGeometryH part = calls.OGR_G_GetGeometryRef(shape, index);
    if (type != "POLYGON") {
      add_shape(part, crs, region);
      continue;
    }
    spatial::Ring& ring = polygon.emplace_back();
    for (int corner = 0; corner < calls.OGR_G_GetPointCount(part); ++corner) {
      ring.push_back({calls.OGR_G_GetX(part, corner), calls.OGR_G_GetY(part, corner)});
    }
  }
  add_polygon(std::move(polygon), crs, region);
}

}  // namespace

bool holds_layers(const std::filesystem::path& path) {
  const Content content = content_of(open_input(path));
  return content == Content::shapefile || content == Content::geopackage || !zipped_shapefiles(path).empty();
}

std::vector<Region> read_layer(const std::filesystem::path& path, const std::string& id_property) {
  const Gdal& calls = gdal();
  const std::string file = path.string();
  const GdalDataset dataset = open_layers(path);
  OGRLayerH layer = only_polygon_layer(dataset.get(), file);
  const std::optional<spatial::Crs> crs = system_of(layer, file);
  std::vector<Region> regions;
  while (const GdalFeature feature = next_feature(layer, file)) {
    Properties properties;
    for (int field = 0; field < calls.OGR_F_GetFieldCount(feature.get()); ++field) {
      properties.emplace_back(
          decode_text(calls.OGR_Fld_GetNameRef(calls.OGR_F_GetFieldDefnRef(feature.get(), field)), file),
          decode_text(calls.OGR_F_GetFieldAsString(feature.get(), field), file));
    }
    Region region = in_file(file, [&] { return region_with(properties, regions.size(), id_property); });
    if (OGRGeometryH shape = calls.OGR_F_GetGeometryRef(feature.get())) {
      in_file(fmt::format("{}, feature {}", file, quoted_text(region.name)), [&] { add_shape(shape, crs, region); });
    }
    regions.push_back(std::move(region));
  }
  if (regions.empty()) refuse("{} has no feature. Check the file.", file);
  return regions;
}

}  // namespace aerofuse::io
