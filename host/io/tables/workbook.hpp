#pragma once

#include "io/input_file.hpp"

namespace aerofuse::io {

/// The sheets of an xlsx workbook, as CSV: the one that is `chosen`, or else all that have dates or places.
void for_each_sheet(const std::filesystem::path& path, const std::string& chosen, const TakeText& take);

}  // namespace aerofuse::io
