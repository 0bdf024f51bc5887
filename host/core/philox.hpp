#pragma once

#include <array>
#include <cstdint>

namespace aerofuse {

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), bit for bit as in cuRAND.
struct Philox {
  using Block = std::array<std::uint32_t, 4>;
  static constexpr int rounds = 10;
  static constexpr std::uint32_t multiplier0 = 0xD2511F53U;
  static constexpr std::uint32_t multiplier1 = 0xCD9E8D57U;
  static constexpr std::uint32_t key_step0 = 0x9E3779B9U;
  static constexpr std::uint32_t key_step1 = 0xBB67AE85U;

  static constexpr Block generate(Block counter, std::uint32_t key0, std::uint32_t key1) {
    for (int round = 0; round < rounds; ++round, key0 += key_step0, key1 += key_step1) {
      const std::uint64_t first = std::uint64_t{multiplier0} * counter[0];
      const std::uint64_t second = std::uint64_t{multiplier1} * counter[2];
      counter = {static_cast<std::uint32_t>(second >> 32U) ^ counter[1] ^ key0, static_cast<std::uint32_t>(second),
                 static_cast<std::uint32_t>(first >> 32U) ^ counter[3] ^ key1, static_cast<std::uint32_t>(first)};
    }
    return counter;
  }
};

/// The counter's last word, which keeps the uses of one seed apart. Stored runs depend on these values.
enum class Purpose : std::uint8_t {
  sweep = 0,
  host = 1,
  start = 2,
  simulate = 3,
  folds = 4,
  sample = 5,
  areal = 7,
  predict = 8,
  local_events = 9
};

}  // namespace aerofuse
