#include "io/results/format.hpp"

#include <algorithm>
#include <array>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

/// In the order of Format.
constexpr std::array<std::string_view, 5> endings{".csv", ".nc .nc4 .ncf .netcdf .cdf", ".tif .tiff .geotiff .gtiff",
                                                  ".gpkg", ".geojson .json"};
constexpr std::string_view other_formats =
    ".shp .shz .dbf .gdb .fgb .gml .kml .kmz .gpx .topojson .geojsonl .jsonl .mbtiles .sqlite .db .xlsx .xls .ods .tsv "
    ".parquet .geoparquet .feather .arrow .rds .rda .rdata .dta .sav .sas7bdat .xpt .mat .npy .npz .pkl .zarr .grib "
    ".grib2 .grb .grb2 .hdf .hdf5 .h5 .he5 .asc .img .vrt .cog .jp2 .png .jpg .jpeg .gif .svg .pdf .html .htm .xml .gz "
    ".bz2 .xz .zst .zip .tar .7z";

}  // namespace

Format format_for(const std::filesystem::path& path, std::initializer_list<Format> possible, std::string_view what) {
  const std::string ending = lower(path.extension().string());
  const auto promises = [&](std::string_view names) { return !ending.empty() && is_one_of(ending, names); };
  std::vector<std::string> choices;
  for (const Format format : possible) {
    const std::string_view names = endings.at(static_cast<std::size_t>(format));
    if (promises(names)) return format;
    choices.push_back(split(names, ' ')[0]);
  }
  if (promises(other_formats) || std::ranges::any_of(endings, promises))
    refuse("{} cannot be written as {}, which the name {} promises. End the name in {}{}.", what, ending, path.string(),
           choices.size() > 1 ? "one of " : "", list_of(choices));
  return *possible.begin();
}

}  // namespace aerofuse::io
