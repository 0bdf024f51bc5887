#pragma once

#include <string>
#include <string_view>

namespace aerofuse::io {

bool looks_like_json(std::string_view text);

/// The records of a reply from the AQS API, as CSV in the layout of an AQS daily file.
std::string aqs_json_to_csv(std::string_view text, const std::string& name);

}  // namespace aerofuse::io
