#include "core/random.hpp"

#include <boost/random/gamma_distribution.hpp>
#include <boost/random/normal_distribution.hpp>
#include <cmath>

#include "core/error.hpp"

namespace aerofuse {

Random::result_type Random::operator()() {
  const auto block =
      Philox::generate({static_cast<std::uint32_t>(position_), static_cast<std::uint32_t>(position_ >> 32U), 0,
                        static_cast<std::uint32_t>(purpose_)},
                       seed_, stream_);
  ++position_;
  return (std::uint64_t{block[0]} << 32U) | block[1];
}

double Random::normal() { return boost::random::normal_distribution<double>()(*this); }

double Random::gamma(double shape) { return boost::random::gamma_distribution<double>(shape)(*this); }

double Random::normal_below(double bound) {
  if (std::isnan(bound) || bound < -1e150) fail("a truncated normal was asked for with a bound of {}", bound);
  if (bound > 0) {
    for (;;) {
      if (const double draw = normal(); draw <= bound) return draw;
    }
  }
  // Robert (1995): a shifted exponential at the best rate accepts at least 76%.
  const double rate = 0.5 * (-bound + std::sqrt(bound * bound + 4));
  for (;;) {
    const double draw = -bound - std::log(uniform()) / rate;
    if (std::log(uniform()) <= -0.5 * (draw - rate) * (draw - rate)) return -draw;
  }
}

}  // namespace aerofuse
