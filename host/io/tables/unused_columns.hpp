#pragma once

#include "io/tables/gathered.hpp"
#include "io/tables/row_times.hpp"
#include "io/tables/table.hpp"

namespace aerofuse::io {

/// Refuses a table in which one of the `unused` columns sorts the rows of one site and time into kinds. `pairs` are
/// such rows, counted from 0.
void require_none_tells_apart(Table& table, const std::vector<int>& unused, const Gathered::Pairs& pairs);

/// Warnings of the `unused` columns that hold dates, times of day, time zones or verdicts.
std::vector<std::string> describe_unused(Table& table, const std::vector<int>& unused, const TimeColumns& when);

}  // namespace aerofuse::io
