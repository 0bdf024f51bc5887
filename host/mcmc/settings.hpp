#pragma once

#include <cstdint>
#include <optional>

namespace aerofuse::mcmc {

/// What is empty is left to the sampler.
struct SamplingSettings {
  int chains = 4;
  std::optional<int> warmup;
  std::optional<int> draws;
  int thin = 1;
  std::uint32_t seed = 1;
  double target_ess = 400;
  int max_draws = 20000;

  bool operator==(const SamplingSettings&) const = default;
};

}  // namespace aerofuse::mcmc
