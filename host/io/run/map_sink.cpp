#include "io/run/map_sink.hpp"

#include <algorithm>
#include <bit>

namespace aerofuse::io {

void MapPlanes::copy(std::size_t first_of_plane, std::size_t first_cell, std::span<float> to, float missing) const {
  constexpr std::uint32_t exponent = 0x7F800000;
  const std::uint32_t unit = 1U << static_cast<unsigned>(all_bits - bits);
  const auto of_missing = std::bit_cast<std::uint32_t>(missing);
  const float* from = &values[first_of_plane + first_cell];
  float* out = to.data();
  const std::size_t count = to.size();
#pragma omp simd
  for (std::size_t k = 0; k < count; ++k) {
    const auto word = std::bit_cast<std::uint32_t>(from[k]);
    const std::uint32_t rounded = (word + unit / 2) & ~(unit - 1);
    const std::uint32_t finite = (rounded & exponent) == exponent ? word : rounded;
    out[k] = std::bit_cast<float>((word & exponent) == exponent ? of_missing : finite);
  }
  for (auto cell = std::ranges::lower_bound(blanks, static_cast<int>(first_cell));
       cell != blanks.end() && *cell - first_cell < count; ++cell)
    out[*cell - first_cell] = missing;
}

}  // namespace aerofuse::io
