#pragma once

// Checks on where a file's cells lie.

#include "io/grids/grid_file.hpp"

namespace aerofuse::io {

/// Refuses a place that is not on the Earth.
std::vector<LonLat> places_from(const std::vector<double>& lons, const std::vector<double>& lats,
                                const std::string& file);

/// Holds a field's mapping against the centres that its file also stores. They settle the Earth's shape if the mapping
/// states none, and they are used, with a warning, if the two disagree.
void hold_against(Field& field, std::vector<LonLat> stored);

/// Drops the outer rows and columns of a field that is known by its centres, until none is left off the Earth, as the
/// corners of a satellite's disc are.
void trim_to_the_earth(Field& field, const std::string& file);

}  // namespace aerofuse::io
