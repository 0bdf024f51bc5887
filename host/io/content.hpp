#pragma once

// What kind of file this is.

#include <cstdint>
#include <filesystem>
#include <string>

#include "core/file.hpp"

namespace aerofuse::io {

enum class Content : std::uint8_t {
  classic_netcdf,
  hdf5,
  tiff,
  grib,
  hdf4,
  zarr,
  shapefile,
  geopackage,
  archive,
  text
};

/// By the first bytes, never by the name.
Content content_of(const File& file);
Content content_of(const std::filesystem::path& path);
/// A folder that holds a Zarr store.
bool is_zarr(const std::filesystem::path& path);
bool is_grid(Content content);

/// Refuses a format that is not text, by its name and with the way out.
void require_text(std::string_view bytes, const std::string& name, bool packed);

}  // namespace aerofuse::io
