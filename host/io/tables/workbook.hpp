#pragma once

#include "io/input_file.hpp"

namespace aerofuse::io {

/// Gives `take` each sheet of an xlsx workbook as CSV. Sheets of notes, which have one column or say so by their
/// name, are passed over.
void for_each_sheet(const std::filesystem::path& path, const TakeText& take);

}  // namespace aerofuse::io
