#include "workflow/fit/stream.hpp"

#include <bit>
#include <cmath>

#include "core/philox.hpp"

namespace aerofuse::workflow {

std::uint32_t stream_of(const Problem& problem, const std::vector<Reading>& rows) {
  // To about four digits, rounded at a point where no short decimal lies.
  const auto leading_bits = [](double value) {
    return std::isnan(value) ? 0 : (std::bit_cast<std::uint32_t>(static_cast<float>(value)) + 0x15BU) >> 10U;
  };
  std::uint32_t sum = 0;
  for (const Reading& row : rows) {
    const std::uint32_t proxy = problem.has_proxy() ? leading_bits(problem.proxy_at(row)) : 0;
    sum += Philox::generate(
        {leading_bits(row.value), proxy, static_cast<std::uint32_t>(row.period.start / seconds_per_day), 0}, 0, 0)[0];
  }
  return sum;
}

}  // namespace aerofuse::workflow
