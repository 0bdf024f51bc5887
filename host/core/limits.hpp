#pragma once

// Bounds on input, far above real use, so that a damaged file is refused quickly. docs/inputs.md lists them.

#include <cstddef>

namespace aerofuse::limits {

constexpr std::size_t line_bytes = std::size_t{1} << 20U;
constexpr std::size_t columns = 10'000;
constexpr int json_depth = 64;
constexpr std::size_t table_bytes = std::size_t{8} << 30U;
/// An archive may unpack to this many times its size, or to `small_archive_bytes`.
constexpr std::size_t unpack_ratio = 500;
constexpr std::size_t small_archive_bytes = std::size_t{64} << 20U;
constexpr std::size_t config_bytes = std::size_t{4} << 20U;
constexpr std::size_t grid_side = 100'000;
constexpr std::size_t grid_plane = 200'000'000;
constexpr std::size_t grid_steps = 5'000'000;
constexpr int span_days = 73'050;
constexpr int spline_coefficients = 4096;
/// Readings and cells in one dense covariance matrix.
constexpr std::size_t dense_size = 6000;
constexpr std::size_t sweep_settings = 10'000;

}  // namespace aerofuse::limits
