#pragma once

// Each provider's layout, as data.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/text.hpp"

namespace aerofuse::io {

/// Families of tables that have rules of their own, beyond what a description can say.
enum class Network : std::uint8_t { plain, aqs, airdata, rsig, improve, nadp, aqs_hourly, airnow, openaq, eea };

/// Columns go by their folded names, with spaces between other spellings. A star stands for any text.
struct Provider {
  std::string_view name;
  std::string_view marks;  ///< columns that it always has, with bars between
  Network network = Network::plain;
  std::string_view value;         ///< where the usual spellings would not find it
  std::string_view date_order;    ///< where its dates cannot settle it
  std::optional<int> zone_hours;  ///< of times that state none
  bool stamps_ends = false;
  std::string_view units;
  std::optional<double> missing;
  std::pair<std::string_view, std::string_view> invalid;  ///< a column, and its codes for an invalid row
};

/// The first whose marks the header has. The last is any plain table's.
const Provider& provider_of(const std::vector<std::string>& header);

/// The first column with the first of these spellings that is there; -1 if none is.
int column_like(const std::vector<std::string>& header, std::string_view spellings);

/// With the header that AirNow's daily and hourly files come without; any other text as it is.
Text with_missing_header(Text text);

}  // namespace aerofuse::io
