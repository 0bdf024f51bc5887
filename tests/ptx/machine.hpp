#pragma once

// What the output of scripts/ptx.py calls, by the definitions of NVIDIA's PTX ISA.

#include <algorithm>
#include <bit>
#include <cfenv>
#include <cmath>
#include <limits>
#include <map>
#include <vector>

#include "emulator/device.hpp"

namespace aerofuse::ptx {

using emulator::block_barrier;
using emulator::blockDim;
using emulator::blockIdx;
using emulator::gridDim;
using emulator::threadIdx;

/// Over all threads. An instruction whose predicate is false counts too.
struct Tally {
  std::int64_t instructions = 0;
  std::int64_t global_loads = 0;
  std::int64_t fmas = 0;
  std::int64_t doubles = 0;  ///< those that compute in double, which most cards do slowly
};

using Kernel = void (*)(const uint64_t* arguments, Tally& tally);

bool add_kernel(const char* name, Kernel kernel, std::vector<std::size_t> argument_bytes);
/// Of every kernel since the last call, by its name without the namespaces and the arguments.
std::map<std::string, Tally> take_tallies();

template <class T>
[[gnu::always_inline]] inline T as(uint64_t word) {
  if constexpr (std::is_same_v<T, float>) {
    return __builtin_bit_cast(float, static_cast<uint32_t>(word));
  } else if constexpr (std::is_same_v<T, double>) {
    return __builtin_bit_cast(double, word);
  } else if constexpr (std::is_same_v<T, bool>) {
    return (word & 1U) != 0;
  } else {
    return static_cast<T>(word);
  }
}

template <class T>
[[gnu::always_inline]] inline uint64_t bits(T value) {
  if constexpr (std::is_same_v<T, float>) {
    return __builtin_bit_cast(uint32_t, value);
  } else if constexpr (std::is_same_v<T, double>) {
    return __builtin_bit_cast(uint64_t, value);
  } else {
    return static_cast<uint64_t>(value);
  }
}

inline uint64_t address_of(const void* pointer) { return std::bit_cast<uint64_t>(pointer); }

/// Ends the program, as hardware ends a kernel.
[[noreturn]] void trap(const char* reason);

template <class T, int Count>
T* in_thread(uint64_t address) {
  if (address % (sizeof(T) * Count) != 0) trap("a misaligned address");
  return std::bit_cast<T*>(address);
}

void require_device_memory(uint64_t address, std::size_t bytes);

template <class T, int Count>
T* in_global(uint64_t address) {
  require_device_memory(address, sizeof(T) * Count);
  return in_thread<T, Count>(address);
}

/// A generic address.
template <class T, int Count>
T* anywhere(uint64_t address) {
  return in_thread<T, Count>(address);
}

template <class T, int Count>
T* in_shared(uint64_t address) {
  const std::size_t offset = static_cast<uint32_t>(address);
  return in_thread<T, Count>(address_of(emulator::shared_memory(offset + sizeof(T) * Count)) + offset);
}

template <class T>
T high(T a, T b) {
  using Wide = std::conditional_t<std::is_signed_v<T>, __int128_t, __uint128_t>;
  return static_cast<T>(Wide{a} * b >> (8 * sizeof(T)));
}

template <class T>
bool unordered(T a, T b) {
  return std::isnan(a) || std::isnan(b);
}

/// These two pass over a NaN.
template <class T>
T least(T a, T b) {
  return b < a || std::isnan(a) ? b : a;
}

template <class T>
T most(T a, T b) {
  return b > a || std::isnan(a) ? b : a;
}

inline float saturated(float value) { return least(most(value, 0.0F), 1.0F); }
inline bool inverted(bool value) { return !value; }
template <class T>
T inverted(T value) {
  return static_cast<T>(~value);
}

template <class T>
T shifted_left(T value, uint32_t by) {
  return by < 8 * sizeof(T) ? static_cast<T>(value << by) : 0;
}

template <class T>
T shifted_right(T value, uint32_t by) {
  return static_cast<T>(static_cast<__int128_t>(value) >> std::min(by, 64U));
}

template <class T>
T inserted(T field, T into, uint32_t position, uint32_t length) {
  const T mask = shifted_left<T>(shifted_left<T>(1, length) - 1, position);
  return (into & ~mask) | (shifted_left(field, position) & mask);
}

/// From floating point to a whole number saturates, and NaN gives 0.
template <class To, class From>
To converted(From value) {
  if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To>) {
    if (std::isnan(value)) return 0;
    if (value <= static_cast<From>(std::numeric_limits<To>::min())) return std::numeric_limits<To>::min();
    if (value >= static_cast<From>(std::numeric_limits<To>::max())) return std::numeric_limits<To>::max();
  }
  return static_cast<To>(value);
}

/// a b + c
template <int Mode>
float rounded(float a, float b, float c) {
  const volatile float held = a;
  std::fesetround(Mode);
  const volatile float result = std::fma(held, b, c);
  std::fesetround(FE_TONEAREST);
  return result;
}

/// An approximate instruction may be two of a float's last places out.
template <class T>
T roughly(T exact) {
  return exact * static_cast<T>(1 + 0x1p-22);
}

/// The value, and whether its source was within the clamp.
inline std::pair<uint64_t, bool> shuffled(uint32_t value, uint32_t distance, uint32_t clamp, uint32_t mask) {
  if (clamp > 31) trap("a shuffle within part of a warp");
  const bool within = (threadIdx.x + blockDim.x * threadIdx.y) % 32 + distance <= clamp;
  return {static_cast<uint64_t>(emulator::shuffle_down(mask, value, within ? static_cast<int>(distance) : 0)), within};
}

}  // namespace aerofuse::ptx
