#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "io/text.hpp"

namespace aerofuse::io {

/// Opens a regular local file. A URL is refused.
File open_input(const std::filesystem::path& path);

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

/// The names in a zip file, whose sizes are held to the limits. None for any other file.
std::vector<std::string> members_of(const std::filesystem::path& path);

/// One of those; empty if it is not there.
std::string read_member(const std::filesystem::path& path, const std::string& member);

/// XXH3-128, in hexadecimal.
std::string checksum_of(const std::filesystem::path& path);

using TakeText = std::function<void(const std::string&, Text)>;

/// Gives `take` the name and the decoded text of a file, or of each table in it if it is an archive or a workbook.
void for_each_text(const std::filesystem::path& path, const std::string& encoding, const TakeText& take,
                   const std::string& sheet = {});

/// A small text file, such as a configuration.
std::string read_small_text(const std::filesystem::path& path);

}  // namespace aerofuse::io
