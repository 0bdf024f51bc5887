#pragma once

// The CPU's kernels, compiled once for each instruction set and chosen at run time.

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "backend/lattice.hpp"
#include "cpu/layout.hpp"
#include "cpu/spectrum.hpp"

namespace aerofuse::cpu {

/// One pass over one chain's field.
struct Pass {
  const LatticeData& data;
  float* field;
  std::array<float*, backend::moment_count> moments;
  const backend::SweepInput& input;
  const backend::Means& means;
  std::uint32_t chain;
  backend::Sums& sums;
};

/// The modes that `recolour` takes through time together.
constexpr int mode_block = 64;

struct Recolouring {
  const Spectrum& spectrum;
  float* modes;  ///< the field's on entry, and their change on return
  backend::SpectralLaw from;
  backend::SpectralLaw to;
  backend::ModeMap map;
};

/// `scratch` belongs to the calling thread, and holds `scratch_floats`.
struct Kernels {
  const char* instruction_set;
  /// Z[day] -= shift
  void (*shift_day)(const Pass& pass, int day, float* scratch);
  /// Updates a day, after shifting the `shifted` days that start with it, and takes its sums.
  void (*update_day)(const Pass& pass, int day, int shifted, float* scratch);
  void (*measure_day)(const Pass& pass, int day, float* scratch);
  void (*floor_day)(const Pass& pass, int day, backend::Floor floor, float* scratch);
  /// plane = grid - offset, or 0 where missing
  void (*residual_day)(const Pass& pass, int day, float* plane, float* scratch);
  /// modes = DST(plane); they may be the same memory
  void (*analyse)(const Spectrum& spectrum, const float* plane, float* modes, float* scratch);
  /// modes = plane + DST^-1(modes)
  void (*synthesise)(const Spectrum& spectrum, const float* plane, float* modes, float* scratch);
  /// Returns the block's share of the log Jacobian.
  double (*recolour)(const Recolouring& job, std::size_t first_mode, float* scratch);
};

/// The kernels for the best instruction set that this processor has.
const Kernels& best_kernels();

/// Rows by which a day's sums trail its first stage.
constexpr int wavefront_depth(int neighbours) {
  return (backend::colour_count(neighbours) + 1) * backend::reach(neighbours);
}

/// Rows that the wavefront keeps of each quantity.
constexpr int ring_rows(int neighbours) {
  return static_cast<int>(std::bit_ceil(static_cast<unsigned>(wavefront_depth(neighbours) + 1)));
}

std::size_t scratch_floats(const backend::LatticeSpec& spec);

}  // namespace aerofuse::cpu
