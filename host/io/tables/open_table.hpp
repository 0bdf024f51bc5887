#pragma once

// From a user's text to a table, however it came.

#include "io/tables/table.hpp"

namespace aerofuse::io {

/// --header-row, --separator and --file-name speak of the main table. For any other, such as a list of sites, they are
/// tried only where no header is found without them.
enum class Standing : std::uint8_t { main, other };

/// JSON, and files that come with no header, become plain tables.
Table open_table(const std::string& name, Text text, const data::ReadSettings& settings, Standing standing);

/// A file's name without its folders, or a member's without its archive.
std::string leaf_of(const std::string& name);

}  // namespace aerofuse::io
