#pragma once

#include <string>
#include <string_view>

namespace aerofuse::io {

bool looks_like_json(std::string_view text);

/// The daily records of a reply from the AQS API; or any list of records; or the points of a GeoJSON file.
std::string json_to_csv(std::string_view text, const std::string& name);

}  // namespace aerofuse::io
